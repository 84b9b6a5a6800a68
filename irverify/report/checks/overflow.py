"""The overflow check in words."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from irverify.base.places import Location
from irverify.model.faults import FaultKind
from irverify.report import numbers, phrases
from irverify.report.arrays import runs
from irverify.report.blocks import UNDECIDED, Account, Bar, Diagnostic, Notes, Remark, Rule, Table
from irverify.report.numbers import count
from irverify.results.common import Verdict
from irverify.results.controller import Controller, Signal
from irverify.results.overflow import Finding, OverflowResult, VariableRange

RESULT = OverflowResult
RULES = {
    FaultKind.SIGNED_OVERFLOW: Rule(
        "Signed arithmetic can leave the range of its type.",
        "Widen an operand before the operation, clamp the value, or narrow the input range.",
    ),
    FaultKind.NARROWING: Rule(
        "A value is converted to a type that cannot hold it.",
        "Clamp the value before the conversion, use a wider type, or narrow the input range.",
    ),
    FaultKind.UNSIGNED_WRAP: Rule(
        "Unsigned arithmetic wraps, and the lost part matters.",
        "Use a signed or wider type. If the wrap is meant, mark the line with '// irverify: allow-wrap'.",
    ),
    FaultKind.SHIFT: Rule(
        "A shift loses bits, or its count is negative or too large.",
        "Widen the operand before the shift, or limit the count.",
    ),
    FaultKind.DIVISION_BY_ZERO: Rule(
        "A divisor can be zero.", "Test the divisor first, or keep zero out of its range."
    ),
    FaultKind.OUT_OF_BOUNDS: Rule("An index can lie outside its array.", "Clamp or wrap the index before it is used."),
    FaultKind.ASSERTION: Rule("An assertion can fail.", "Follow the witness to see which value breaks it."),
    FaultKind.FLOAT_OVERFLOW: Rule(
        "A float can become infinite.", "Limit what grows, or keep the divisor away from 0."
    ),
    FaultKind.NAN: Rule("A float can become NaN, which passes a clamp.", "Test the argument before the call."),
    FaultKind.FLOAT_TO_INT: Rule(
        "A float is converted to an integer type that cannot hold it.", "Clamp it on both sides before the conversion."
    ),
    FaultKind.ABSORPTION: Rule(
        "A float sum grows until even its largest increment no longer changes it.",
        "Wrap or limit the sum, or keep it in an integer.",
    ),
}


def describe(result: OverflowResult, controller: Controller) -> Account:
    findings = [_diagnostic(each) for each in result.findings]
    undecided = [Diagnostic(UNDECIDED, note.message, note.location) for note in result.undecided]
    return Account(
        figures=list(_figures(result)),
        diagnostics=[*findings, *undecided],
        remedy=_safe_inputs(controller, result),
        blocks=[
            Notes("Notes", [Remark(note.message, note.location) for note in result.notes]),
            _range_table(controller, result),
            _operation_table(result),
        ],
        proved=[
            Remark(f"{each.name} stays in [{each.min}, {each.max}]", each.location)
            for each in result.ranges
            if not _is_assumed(controller, each)
        ],
    )


def _diagnostic(finding: Finding) -> Diagnostic:
    details = [f"if the wrap is meant: {finding.waiver}"] if finding.waiver else []
    said = finding.kind, finding.message, finding.location, finding.witness, details
    return Diagnostic(*said, limits=finding.limits, rests_on=finding.rests_on)


def _figures(result: OverflowResult) -> Iterator[str]:
    operations = count(result.operations, "operation")
    if result.findings:
        yield f"{len({each.location for each in result.findings})} of {operations}"
    elif result.verdict is Verdict.PROVED:
        yield f"none in {operations}" if result.operations else "no operation can overflow"
    if result.undecided:
        # The one that the reason is about is not listed again.
        yield f"{len(result.undecided) + bool(result.location)} undecided"


def _safe_inputs(controller: Controller, result: OverflowResult) -> str:
    if not result.safe_inputs:
        return ""
    types = phrases.signal_types(controller)
    safe = [Signal(name, types.get(name, ""), *limits) for name, limits in result.safe_inputs.items()]
    return f"proved safe for {', '.join(phrases.signal_ranges(safe))}"


def _operation_table(result: OverflowResult) -> Table:
    """Operations of one line that fare alike share a row."""
    alike = Counter(
        (Location(each.location.file, each.location.line), each.kind or "", each.status, each.method or "", each.range)
        for each in result.obligations
    )
    rows = [(*row[:1], str(times), *row[1:4], str(list(row[4])) if row[4] else "") for row, times in alike.items()]
    return Table("Operations", ("place", "count", "kind", "status", "method", "range"), rows, most=0)


def _range_table(controller: Controller, result: OverflowResult) -> Table:
    rows = [
        (
            each.name,
            each.type,
            count(each.spare_bits, "spare bit"),
            f"[{each.min}, {each.max}]{numbers.scaled(each.type, each.min, each.max)}",
            Bar(each.min, each.max, each.type_min, each.type_max),
        )
        for each in _variable_ranges(controller, result)
    ]
    headings = "variable", "type", "headroom", "range", "against its type"
    return Table("Proved ranges, tightest first", headings, rows, is_plain=True)


def _variable_ranges(controller: Controller, result: OverflowResult) -> list[VariableRange]:
    """Tightest first, but last those that say no more than their type. An input's assumed range is left out."""
    distinct = dict.fromkeys(replace(each, location=None) for each in result.ranges)
    proved = (each for each in distinct if not _is_assumed(controller, each))
    alike = runs((each.name, replace(each, name=""), each) for each in proved)
    return sorted(
        (replace(run[0], name=name) for name, run in alike),
        key=lambda each: ((each.min, each.max) == (each.type_min, each.type_max), each.spare_bits),
    )


def _is_assumed(controller: Controller, variable: VariableRange) -> bool:
    given = (*controller.inputs, *controller.params)
    return any((each.name, each.min, each.max) == (variable.name, variable.min, variable.max) for each in given)
