"""The main command: `irverify FILE... [options]`."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from irverify.base.errors import IrverifyError, UsageError
from irverify.base.version import VERSION
from irverify.cli import outputs, terminal
from irverify.cli.paths import PATH, force_option
from irverify.options.jobs import Job, plan
from irverify.options.layers import from_flags
from irverify.options.project import Project, find_project, read_project
from irverify.options.table import OPTIONS, SECTIONS
from irverify.report import json, text
from irverify.results.report import ERROR_STATUS, Report
from irverify.running import pool
from irverify.running.baseline import accept, read_baseline
from irverify.running.gathering import gathered, inputs_of, with_tools
from irverify.running.job import Done
from irverify.running.masking import run_unmasked

_EXAMPLES = """\
Verify a file, and then with its real input range and its sample rate:
  irverify lowpass.c --mcu msp430-16mhz
  irverify lowpass.c --mcu msp430-16mhz --input x=-2048:2047 --sample-rate 10kHz
Verify a project, with the timing and the stack of the code that ships:
  irverify firmware/ --mcu stm32f103-72mhz --elf build/firmware.elf
Close the loop around a plant, and write a page of plots:
  irverify pi.c --mcu avr-8mhz --plant '0.02/(z-0.98)' --html pi.html
Write irverify.toml, accept today's findings, and fail only on new ones:
  irverify init firmware/ --mcu stm32f103-72mhz
  irverify --write-baseline known.toml
  irverify --baseline known.toml"""
_OWN_SECTIONS = {
    "Reading the results": ["verbose", "html", "emit_test", "emit_proof", "as_json"],
    "Gating a release": ["baseline", "write_baseline", "sarif", "junit"],
}
_OTHER_COMMANDS = (
    ("init", "Write irverify.toml from the controllers that it finds."),
    ("mcus", "List the MCU families and parts."),
    ("generate", "Write fixed-point C for a transfer function."),
    ("explore", "Search structures and formats for the cheapest design that passes."),
)
_EXIT_STATUSES = (
    ("0", "Every check is proved, marginal, skipped, or accepted by the baseline."),
    ("1", "A check is violated."),
    ("2", "An error in the options or the input; never a verdict."),
    ("3", "Nothing is violated, but a check is bounded or unknown."),
)


class SectionedCommand(click.Command):
    """A command that takes the whole table of options, and lists them by section."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.params += [option.as_click() for option in OPTIONS.values()]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        flags = (param for param in self.get_params(ctx) if isinstance(param, click.Option))
        records = {flag.name: record for flag in flags if (record := flag.get_help_record(ctx))}
        sections = {heading: [option.keyword for option in own] for heading, own in SECTIONS.items()} | _OWN_SECTIONS
        rows = {heading: [records.pop(key) for key in keys if key in records] for heading, keys in sections.items()}
        for heading, own in (*rows.items(), ("Running", list(records.values()))):
            if own:
                with formatter.section(heading):
                    formatter.write_dl(own, col_max=24)


class _MainCommand(SectionedCommand):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, rows in (("Other commands", _OTHER_COMMANDS), ("Exit status", _EXIT_STATUSES)):
            with formatter.section(heading):
                formatter.write_dl(rows)
        formatter.write(f"\n{_EXAMPLES}\n")


@click.command(cls=_MainCommand, params=[output.as_click() for output in outputs.OUTPUTS])
@click.argument("files", nargs=-1, type=PATH, metavar="[FILE|FOLDER]...")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else, on standard output.")
@click.option("-v", "--verbose", is_flag=True, help="Give every table, operation and witness in full.")
@click.option("--baseline", type=PATH, metavar="FILE", help="Accept what this file lists, and fail on the rest.")
@force_option
@click.option("--config", type=PATH, metavar="FILE", help="The project file, if not the nearest irverify.toml.")
@click.option("--no-config", is_flag=True, help="Read no project file.")
@click.option("-j", "--jobs", type=click.IntRange(1), metavar="N", help="Controllers to run at once (one a core).")
@click.version_option(VERSION, message="irverify %(version)s")
def verify(files: Sequence[Path], as_json: bool, verbose: bool, force: bool, jobs: int | None, **flags: Any) -> int:
    """Verify a controller, as it stands in C, for overflow, limit cycles, stability and timing.

    Give C files, a sketch, a project's folder, LLVM IR or a linked ELF, and --mcu. With none, all that irverify.toml
    lists is verified. Options may also stand in that file, or in a comment: // irverify: --input x=-512:511
    """
    sources = [file for file in files if file.suffix.lower() != ".toml"]
    project = _project(sources, [file for file in files if file not in sources], flags)
    planned = plan(sources, from_flags(flags), project)
    if flags["emit_proof"]:
        planned = [_keeping_proof(job) for job in planned]
    targets = {output: path for output in outputs.OUTPUTS if (path := flags[output.keyword])}
    inputs = [*files, *inputs_of(planned), *([project.path] if project else [])]
    accepted = flags["baseline"] or (project and project.baseline)
    is_rewritten = accepted and os.path.realpath(accepted) == os.path.realpath(flags["write_baseline"] or "")
    inputs += [accepted] if accepted and not is_rewritten else []
    outputs.check(targets, inputs, force)
    stored = read_baseline(accepted) if accepted and (accepted.exists() or not is_rewritten) else None

    report = _run(planned, jobs, is_gated=bool(accepted or flags["write_baseline"]))
    report = replace(report, command=("irverify", *click.get_current_context().obj))
    report = accept(report, stored) if stored else report
    report = with_tools(report) if as_json or targets else report
    if as_json:
        terminal.print_text(json.render(report))
    else:
        terminal.print_page(text.render(report, terminal.width(), verbose))
    for failure in report.errors:
        terminal.print_error(str(failure))
    unwritten = outputs.write(report, targets, inputs, force)
    for error in unwritten:
        terminal.print_error(str(error))
    return ERROR_STATUS if unwritten else report.exit_code


def _keeping_proof(job: Job) -> Job:
    if isinstance(job.settings, IrverifyError):
        return job
    return replace(job, settings=replace(job.settings, keeps_proof=True))


def _project(sources: Sequence[Path], named: Sequence[Path], flags: Mapping[str, Any]) -> Project | None:
    named = [*named, *filter(None, [flags["config"]])]
    if len(named) + flags["no_config"] > 1:
        raise UsageError("give one project file, or --no-config")
    path = named[0] if named else None if flags["no_config"] else find_project(sources)
    if path is None and not sources:
        raise UsageError(
            "no source file is named, and there is no irverify.toml here. "
            "Try 'irverify controller.c --mcu msp430-16mhz', or 'irverify --help'."
        )
    return read_project(path) if path else None


def _run(planned: Sequence[Job], at_once: int | None, is_gated: bool) -> Report:
    def run(jobs: Sequence[Job]) -> list[Done]:
        with terminal.progress([job.label for job in jobs]) as progress:
            return pool.outcomes(jobs, at_once, progress, own_process=True)

    began = time.time()
    done = run_unmasked(planned, run) if is_gated else run(planned)
    if len(done) == 1 and isinstance(done[0].outcome, IrverifyError):
        raise done[0].outcome
    return gathered(planned, done, began)
