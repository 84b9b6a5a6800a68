"""From a run's settings to its program, compiled once for all the jobs that share the sources."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import cparse
import mcu_models
from irverify.base.budget import Budget, OutOfTime, Watch
from irverify.settings import Settings

_LEAST_SECONDS = 3
"""A very short time-out is meant for the checks, and should still find the controller."""


def compile_sources(
    settings: Settings, mcu: mcu_models.Mcu, watch: Watch, appended: Mapping[Path, str] | None = None
) -> cparse.Program:
    """Raises `cparse.CompileError`, or `Exhausted` if the time runs out."""
    target = cparse.Target(mcu.triple, mcu.cpu)
    init = (settings.init or "").strip()
    entries = (*settings.entries, *([init] if init.isidentifier() else []))
    options = cparse.Options(
        include_dirs=settings.include_dirs,
        defines=settings.defines,
        part_defines=mcu.defines,
        part=mcu.name.lower(),
        clock_hz=mcu.clock_hz,
        once=watch.once,
        includes=settings.includes,
        compile_commands=settings.compile_commands,
        frontend=settings.frontend,
        appended=appended or {},
        entries=entries,
    )

    def work(budget: Budget) -> cparse.Program:
        def seconds_left() -> float:
            left = budget.remaining() + max(_LEAST_SECONDS - budget.seconds, 0)
            if left <= 0:
                raise OutOfTime
            return left

        return cparse.compile_program(settings.files, target, replace(options, seconds_left=seconds_left))

    return watch.run("compiling", work)
