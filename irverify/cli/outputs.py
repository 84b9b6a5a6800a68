"""The files that the flags ask for."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import click

from irverify.base.errors import IrverifyError, UsageError
from irverify.cli import terminal
from irverify.cli.paths import OUTPUT
from irverify.report import files, json, phrases
from irverify.report.numbers import count
from irverify.results.report import Report
from irverify.running import baseline


@dataclass(frozen=True)
class Output:
    flag: str
    help: str
    kind: files.Format
    render: Callable[[Report, Path], str | None]

    @property
    def keyword(self) -> str:
        return self.flag.lstrip("-").replace("-", "_")

    def as_click(self) -> click.Option:
        return click.Option([self.flag], type=OUTPUT, metavar="FILE", help=self.help)


def check(targets: Mapping[Output, Path], inputs: Sequence[Path], force: bool) -> None:
    """Refuse what could not be written, or would destroy something of the user's, before the work starts."""
    claimed: dict[str, Output] = {}
    for output, path in targets.items():
        if (other := claimed.setdefault(os.path.realpath(path), output)) is not output:
            raise UsageError(f"{other.flag} and {output.flag} need a file each, and name the same one")
        files.check_target(path, inputs, output.kind, force)
        if output.kind is files.BASELINE and not force:
            _earlier(path)


def write(report: Report, targets: Mapping[Output, Path], inputs: Sequence[Path], force: bool) -> list[IrverifyError]:
    """Write each file that can be written, and return what went wrong with the others."""
    inputs = [*inputs, *(Path(source.path) for source in report.sources)]
    errors = []
    for output, path in targets.items():
        try:
            if (text := output.render(report, path)) is not None:
                files.write_whole(path, text, inputs, output.kind, force)
                if output.kind is files.BASELINE:
                    recorded = count(len(report.alarms), "finding")
                    terminal.print_note(f"{path} records {recorded}; give each its reason, and use --baseline {path}")
        except IrverifyError as error:
            errors.append(error)
    return errors


def _renderer(name: str) -> Callable[[Report, Path], str]:
    """A format is loaded when it is asked for."""
    return lambda report, path: import_module(f"irverify.report.{name}").render(report)


def _earlier(path: Path) -> baseline.Stored:
    return baseline.read_baseline(path) if path.is_file() else baseline.Stored(path)


def _baseline(report: Report, path: Path) -> str:
    try:
        earlier = _earlier(path)
    except UsageError:  # `check` has let it through for --force.
        earlier = baseline.Stored(path)
    return baseline.render_baseline(baseline.updated(report, earlier))


def _test(report: Report, path: Path) -> str | None:
    from irverify.report import replay

    playable = [(each, scenarios) for each in report.controllers if (scenarios := replay.scenarios(each))]
    if not playable:
        why = "nothing was found that inputs could replay"
        if any(each.overflow and each.overflow.findings for each in report.controllers):
            why = "a test cannot set the witness's inputs, such as a register at a fixed address or a call's result"
        terminal.print_note(f"{path} is not written: {why}")
        return None
    if len(playable) > 1:
        terminal.print_note(f"{path} replays only the first that fails, {phrases.title(playable[0][0])}")
    return files.sealed(replay.render(*playable[0], path))


# fmt: off
OUTPUTS = (
    Output("--html", "Write a page with plots, the annotated source and the evidence.", files.HTML, _renderer("html")),
    Output("--emit-test", "Write a C test that replays the witnesses.", files.REPLAY, _test),
    Output("--emit-proof", "Write each Step as JSON, with its invariant and the proof of each obligation.",
           files.PROOF, lambda report, path: json.render_proofs(report)),
    Output("--write-baseline", "Record today's findings as TOML, keeping the reasons that are there.",
           files.BASELINE, _baseline),
    Output("--sarif", "Write SARIF 2.1.0, for a code-scanning service.", files.SARIF, _renderer("sarif")),
    Output("--junit", "Write JUnit XML, with a test case for each check.", files.JUNIT, _renderer("junit")),
)
# fmt: on
