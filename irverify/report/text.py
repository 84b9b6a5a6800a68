"""The report as text: the verdicts and what to do, each fault as a compiler would put it, and what was assumed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from irverify.base.places import Location
from irverify.report import accounts, numbers, overview, phrases
from irverify.report.accounts import Told
from irverify.report.alarms import told_with_alarms
from irverify.report.blocks import UNDECIDED, Bar, Diagnostic, Notes, Remark, Table
from irverify.report.numbers import count
from irverify.report.page import Page, Span
from irverify.report.source import Sources
from irverify.results.common import Verdict
from irverify.results.controller import Controller, Unreached
from irverify.results.report import Report

_T = TypeVar("_T")
_INDENT: Span = ("  ", "")
_BRIEF = 55
_MOST_IN_FULL = 3
_MOST_UNREACHED = 6
_MOST_SUMMARY_ROWS = 8
_STYLES = {
    Verdict.PROVED: "green",
    Verdict.MARGINAL: "cyan",
    Verdict.SKIPPED: "dim",
    Verdict.BOUNDED: "yellow",
    Verdict.UNKNOWN: "yellow",
    Verdict.VIOLATED: "bold red",
}


def render(report: Report, width: int = 80, verbose: bool = False) -> Page:
    page, sources, checks = Page(width), Sources(), told_with_alarms(report)
    is_project = len(report.controllers) > 1 or bool(report.errors)
    sections = [_Section(page, sources, *each, verbose) for each in zip(report.controllers, checks, strict=True)]
    sharers: dict[str, list[str]] = {}
    for section in sections:
        for sentence in section.assumptions():
            sharers.setdefault(sentence, []).append(section.controller.name or section.controller.entry)
    # What fails comes last, where a terminal still shows it.
    for section in sorted(sections, key=lambda each: isinstance(overview.standing(each.checks)[0], Verdict)):
        section.write(is_brief=is_project and not verbose)
        _bullets(page, "Assumed", [each for each in section.assumptions() if len(sharers[each]) == 1])
    _bullets(page, "Assumed for every controller", [s for s, names in sharers.items() if 1 < len(names) == len(checks)])
    some = {sentence: names for sentence, names in sharers.items() if 1 < len(names) < len(checks)}
    most = None if verbose else 4
    _bullets(page, "Assumed for several", [f"{each} ({phrases.listed(names, most)})" for each, names in some.items()])
    if report.not_analysed:
        _not_analysed(page, report.not_analysed, verbose)
    _bullets(page, "Stale in the baseline (--write-baseline drops them)", overview.stale(report))
    if is_project:
        _summarise(page, report, checks)
    if report.baseline:
        page.gap()
        page.paragraph(overview.against_baseline(report), hang=2, style="bold")
    return page


@dataclass(frozen=True)
class _Section:
    """One controller's part of the page."""

    page: Page
    sources: Sources
    controller: Controller
    checks: Sequence[Told]
    verbose: bool

    def assumptions(self) -> list[str]:
        """Those of a skipped check carry no verdict, and are left for when its figures are what was asked for."""
        judged = [told for told in self.checks if told.result.verdict is not Verdict.SKIPPED]
        return accounts.assumptions(self.controller, judged if judged and not self.verbose else self.checks)

    def write(self, is_brief: bool) -> None:
        self._heading(is_brief)
        self._verdicts()
        self._next_steps(is_brief)
        for told in self.checks:
            self._evidence(told)
        for notes in overview.acceptance(self.checks):
            self._notes(notes)
        for told in self.checks:
            # A table is there to help with a failure. Beside a pass it is shown only if that check runs alone.
            is_wanted = not told.is_accepted and (told.alarms or (len(self.checks) == 1 and not is_brief))
            for block in told.account.blocks:
                if isinstance(block, Table) and (self.verbose or is_wanted):
                    self._table(block)
        self._table(overview.harness(self.controller))
        if not is_brief:
            self._found()

    def _heading(self, is_brief: bool) -> None:
        page, controller = self.page, self.controller
        page.gap()
        page.paragraph(phrases.title(controller), hang=2, style="bold")
        page.paragraph(self._listed(phrases.input_ranges(controller), 8) or "no inputs", _INDENT)
        if is_brief:
            return
        for transfer in self._first(controller.transfer_functions, 4):
            lead = f"  {phrases.transfer_name(controller, transfer)} = "
            parts = numbers.formula(transfer)
            if len(lead) + len(" ".join(parts)) <= page.width:
                parts = [" ".join(parts)]
            page.paragraph(lead.lstrip() + parts[0], _INDENT, hang=9)
            for part in parts[1:]:
                page.paragraph(part, (" " * 7, ""), hang=9)
        self._more(controller.transfer_functions, 4)

    def _verdicts(self) -> None:
        self.page.gap()
        width = max([13, *(len(told.label) + 2 for told in self.checks)])
        for told in self.checks:
            word, style = _verdict(told.result.verdict)
            lead = "accepted; " if told.is_accepted else ""
            gist = (lead + self._gist(told, room=self.page.width - width - 12 - len(lead))).removesuffix("; ")
            self.page.paragraph(gist, (f"  {told.label:<{width}}", ""), (f"{word:<10}", style))

    def _gist(self, told: Told, room: int) -> str:
        place, condition = _place(told), told.result.condition
        if place and told.result.verdict.exit_code and not told.is_accepted:
            # The reason is given below, over its line.
            brief = told.reason if len(told.reason) <= _BRIEF else f"see {self._line_name(place)} below"
            said = told.figures or brief
        else:
            said = told.summary + (f" ({self._line_name(place)})" if place else "")
        if not (said and condition):
            return said or condition
        # The condition is never wrapped away from its verdict.
        return f"{said}; {condition}" if len(f"{said}; {condition}") <= room else f"{condition}: {said}"

    def _evidence(self, told: Told) -> None:
        style = _STYLES[told.result.verdict]
        if told.result.verdict.exit_code and (place := _place(told)) and not told.is_accepted:
            # One obstacle, such as a function with no body, often stops several checks.
            stopped = [each for each in self.checks if _obstacle(each) == _obstacle(told) and not each.is_accepted]
            if told is stopped[0]:
                self._diagnostic(place, ", ".join(other.label for other in stopped), told.reason, style)
        shown = told.account.diagnostics if self.verbose else told.unaccepted
        findings = [each for each in shown if each.kind != UNDECIDED]
        for finding in self._first(findings, _MOST_IN_FULL):
            self._finding(finding, style)
        if rest := findings[len(self._first(findings, _MOST_IN_FULL)) :]:
            _caption(self.page, f"{len(rest):,} more (--verbose gives their witnesses)")
            for each in rest:
                self._diagnostic_line(each.location, each.kind, each.message, style)
        for grown in filter(None, map(overview.growth, told.alarms)):
            self.page.paragraph(grown, _INDENT, hang=4, style=style)
        if told.account.remedy and (self.verbose or not told.is_accepted):
            if len(findings) > 1:
                self.page.gap()
            self.page.paragraph(told.account.remedy, _INDENT, hang=4, style="green")
        self._undecided([each for each in shown if each.kind == UNDECIDED], bool(findings))
        for block in told.account.blocks:
            if isinstance(block, Notes):
                self._notes(block)

    def _finding(self, finding: Diagnostic, style: str) -> None:
        label = phrases.check_label(finding.kind) if finding.kind in self.controller.checks else finding.kind
        self._diagnostic(finding.location, label, finding.message, style)
        lines = [self._placed([event.location], event.message) for event in finding.flow]
        if finding.witness:
            witness = finding.witness if self.verbose else phrases.restricted(finding.witness, finding.rests_on)
            lines.append(phrases.reached_by(self.controller, witness, self.verbose))
        lines += phrases.repeats(finding.cycle, finding.period, None if self.verbose else 12)
        for line in (*lines, *finding.details):
            self.page.paragraph(line, _INDENT, hang=4)

    def _undecided(self, undecided: Sequence[Diagnostic], beside_faults: bool) -> None:
        if beside_faults and not self.verbose:
            # These are mostly in the shadow of a fault, and go away when that is mended.
            self._notes(Notes("Undecided", [Remark(each.message, each.location) for each in undecided]))
            return
        for each in self._first(undecided, _MOST_IN_FULL):
            self._finding(each, _STYLES[Verdict.UNKNOWN])
        self._more(undecided, _MOST_IN_FULL)

    def _notes(self, notes: Notes) -> None:
        places: dict[str, list[Location | None]] = {}
        for remark in sorted(notes.remarks, key=lambda remark: remark.location or Location("")):
            places.setdefault(remark.message, []).append(remark.location)
        sentences = [self._placed(locations, message) for message, locations in places.items()]
        if shown := self._first(sentences, notes.most):
            _bullets(self.page, notes.caption, shown)
            self._more(sentences, notes.most)

    def _placed(self, locations: Sequence[Location | None], message: str) -> str:
        lines = list(dict.fromkeys(self._line_name(location) for location in locations if location))
        return f"{self._listed(lines, 4)}: {message}" if lines else message

    def _next_steps(self, only_for_failures: bool) -> None:
        checks = sorted(self.checks, key=lambda told: -told.result.verdict.rank if told.alarms else 0)
        if steps := accounts.next_steps([told for told in checks if told.alarms or not only_for_failures]):
            _caption(self.page, "Next")
            self.page.table([(phrases.check_label(name), said) for name, said in steps.items()])

    def _table(self, table: Table) -> None:
        if shown := self._first(table.rows, table.most):
            _caption(self.page, table.caption)
            drawn = [isinstance(cell, Bar) for cell in shown[0]]
            self.page.table(
                [
                    [
                        self._line_name(cell) if isinstance(cell, Location) else str(cell)
                        for cell, is_drawn in zip(row, drawn, strict=True)
                        if not is_drawn
                    ]
                    for row in (shown if table.is_plain else [table.headings, *shown])
                ]
            )
            self._more(table.rows, table.most)

    def _found(self) -> None:
        _caption(self.page, "Found")
        parts = phrases.found(self.controller, None if self.verbose else 16)
        self.page.table([(kind, self._listed(names, 8)) for kind, names in parts.items()])

    def _diagnostic(self, location: Location | None, kind: str, message: str, style: str) -> None:
        self.page.gap()
        self._diagnostic_line(location, kind, message, style)
        if location and (line := self.sources.line(location)) is not None:
            self.page.quote(location.line, line, location.column, style)

    def _diagnostic_line(self, location: Location | None, kind: str, message: str, style: str) -> None:
        location = location or Location(self.controller.file)
        place: Span = (f"{location}: ", "bold")
        if len(f"{location}: {kind}:") > self.page.width:
            self.page.line(place)
            place = _INDENT
        self.page.paragraph(message, place, (f"{kind}: ", style), hang=2)

    def _line_name(self, location: Location) -> str:
        if not location.line:
            return "no line"
        return f"line {location.line}" if location.file == self.controller.file else f"{location.file}:{location.line}"

    def _first(self, items: Sequence[_T], most: int) -> Sequence[_T]:
        return items if self.verbose else items[:most]

    def _more(self, items: Sequence[object], most: int) -> None:
        if hidden := len(items) - len(self._first(items, most)):
            self.page.line((f"  and {hidden:,} more (--verbose lists them)", "dim"))

    def _listed(self, items: Sequence[str], most: int) -> str:
        return phrases.listed(items, None if self.verbose else most)


def _caption(page: Page, text: str) -> None:
    page.gap()
    page.line((text, "bold"))


def _bullets(page: Page, caption: str, sentences: Sequence[str]) -> None:
    if sentences:
        _caption(page, caption)
    for sentence in sentences:
        page.paragraph(sentence, ("  - ", ""))


def _not_analysed(page: Page, functions: Sequence[Unreached], verbose: bool) -> None:
    """Without `verbose`, a line for each file."""
    files: dict[str, list[str]] = {}
    for each in functions:
        files.setdefault(each.location.file if each.location else "elsewhere", []).append(each.function)
    brief = [f"{file}: {phrases.listed(names, _MOST_UNREACHED)}" for file, names in files.items()]
    caption = f"Not analysed: the arithmetic of {count(len(functions), 'function')}"
    _bullets(page, caption, list(map(phrases.unreached, functions)) if verbose else brief[:_MOST_UNREACHED])
    if not verbose and len(brief) > _MOST_UNREACHED:
        page.line((f"  and {count(len(brief) - _MOST_UNREACHED, 'more file')} (--verbose lists them)", "dim"))


def _summarise(page: Page, report: Report, checks: Sequence[Sequence[Told]]) -> None:
    """Many that do not fail share a row, so that those that do stay on the screen."""
    standings = [(each, *overview.standing(told)) for each, told in zip(report.controllers, checks, strict=True)]
    rows: list[tuple[Span, str]] = []
    for word in (overview.PASSED, overview.ACCEPTED, *Verdict):
        lead = _verdict(word) if isinstance(word, Verdict) else (word, "green" if word == overview.PASSED else "cyan")
        alike = [(controller, causes) for controller, own, causes in standings if own == word]
        if len(alike) > _MOST_SUMMARY_ROWS and not isinstance(word, Verdict):
            rows.append((lead, ", ".join(each.name or each.entry for each, _ in alike)))
        else:
            rows += [(lead, f"{phrases.title(each)}: {', '.join(causes)}".removesuffix(": ")) for each, causes in alike]
    rows += [(("ERROR", "bold red"), failure.controller) for failure in report.errors]
    page.gap()
    page.paragraph(overview.tally(report, checks), style="bold")
    page.table(rows)


def _verdict(verdict: Verdict) -> Span:
    return verdict.upper() if verdict is Verdict.VIOLATED else verdict.value, _STYLES[verdict]


def _place(told: Told) -> Location | None:
    """The line that the reason is about, unless findings tell the story."""
    location = told.result.location
    told_by_findings = any(each.kind != UNDECIDED for each in told.account.diagnostics)
    return location if location and location.line and told.reason and not told_by_findings else None


def _obstacle(told: Told) -> tuple[Verdict, Location | None, str]:
    return told.result.verdict, _place(told), told.reason
