"""Running LLVM's optimiser and back end."""

import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cparse.clang import find_clang
from irverify.base.budget import Budget, OutOfTime
from irverify.base.pages import release_code
from irverify.machine.llvm import codegen
from irverify.machine.obstacle import Obstacle
from mcu_models import Mcu

_LEVELS = {"0": 0, "1": 1, "2": 2, "3": 3, "s": 2, "z": 2}


@dataclass(frozen=True)
class Compiled:
    ir: str
    """As the back end received it."""
    assembly: str


def compile_ir(ir: str, keep: Iterable[str], mcu: Mcu, optimisation: str, budget: Budget) -> Compiled:
    """Code is emitted for the functions in `keep` and for all that they use."""
    target = _full_triple(mcu), mcu.cpu, mcu.features, str(_LEVELS[optimisation])
    release_code(before="the optimiser")
    machine = codegen.target_machine(*target)
    ir = codegen.optimised(ir, set(keep), machine, _LEVELS[optimisation], unroll=optimisation in "23s")
    release_code(before="the back end")
    # Both have the same back end. Clang starts in a sixth of the time, and lacks the assertions that llvmlite is built
    # with, some of which sound MSP430 code fails. But it may be missing, or be the user's own and of another version.
    commands = [[sys.executable, "-P", "-X", "utf8", codegen.__file__, *target]]
    if clang := find_clang():
        commands.insert(int("IRVERIFY_CLANG" in os.environ), [*clang, *_clang_flags(mcu, optimisation)])
    for command in commands:
        result = _run(command, ir, budget)
        if unknown := [line for line in result.stderr.splitlines() if "is not a recognized" in line]:
            advice = "correct abi.cpu or abi.features in the MCU file"
            raise Obstacle(f"LLVM does not know {mcu.name}: {unknown[0]}", advice)
        if not result.returncode:
            return Compiled(ir, result.stdout)
    raise Obstacle(f"LLVM's back end cannot compile this for {mcu.name}: {_complaint(result)}", "try another -O level")


def _full_triple(mcu: Mcu) -> str:
    """LLVM reads a triple by position. Without the vendor it would not see `eabi`, and would call other helpers."""
    return mcu.triple.replace("-none-", "-unknown-none-") if mcu.triple.count("-") == 2 else mcu.triple


def _clang_flags(mcu: Mcu, optimisation: str) -> list[str]:
    # Clang knows no CPU names for the MSP430.
    inner = ["-disable-llvm-passes", *([] if mcu.triple.startswith("msp430") else ["-target-cpu", mcu.cpu])]
    inner += [word for feature in mcu.features.split(",") if feature for word in ("-target-feature", feature)]
    flags = [f"--target={_full_triple(mcu)}", f"-O{_LEVELS[optimisation]}", "-fverbose-asm", "-fno-discard-value-names"]
    return [*flags, *(word for flag in inner for word in ("-Xclang", flag)), "-w", "-S", "-o", "-", "-x", "ir", "-"]


def _run(command: Sequence[str], text: str, budget: Budget) -> subprocess.CompletedProcess[str]:
    seconds = max(budget.remaining(), 0)
    try:
        return subprocess.run(
            command, input=text, capture_output=True, encoding="utf-8", errors="replace", timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise OutOfTime from None
    except OSError as error:
        raise Obstacle(f"LLVM's back end could not be started: {error}", "reinstall irverify") from error


def _complaint(result: subprocess.CompletedProcess[str]) -> str:
    lines = result.stderr.splitlines()
    if any("Assertion" in line for line in lines):
        return "it fails one of its own assertions"
    errors = [line.strip() for line in lines if "error" in line.lower() and not line.startswith("RuntimeError")]
    return next(iter(errors), f"status {result.returncode}")
