"""`explore`: the cheapest structure and format that meet the requirements. Every verdict is the verifier's own."""

import contextlib
import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, cast

from irverify.api import verify
from irverify.base.errors import IrverifyError, UsageError
from irverify.design.exploration import Candidate, Exploration
from irverify.design.generator import Generated, cancellation, divided, exact, exact_range, realise
from irverify.design.spec import (
    FORMS,
    MAX_BITS,
    Design,
    Float32,
    Form,
    Format,
    FormatName,
    Number,
    OnOverflow,
    Rounding,
    format_named,
)
from irverify.design.sweep import Trial, run_trials
from irverify.options.keywords import Keywords, PathLike
from irverify.options.plants import span
from irverify.results.common import CheckResult, Verdict
from irverify.settings import SOURCE_SUFFIXES

if TYPE_CHECKING:
    from irverify.lti.transfer import TransferFunction

SOURCE_OPTIONS = ("entry", "init", "input", "output", "include_dir", "define", "include", "compile_commands", "wrapv")
"""These say how to read the C file that the transfer function is taken from."""
DESIGN_OPTIONS = (
    *("mcu", "sample_rate", "deadline", "optimize", "max_deviation", "max_error", "plant", "loop_gain"),
    *("plant_param", "plant_delay", "min_phase_margin", "min_gain_margin", "setpoint", "disturbance"),
    *("max_overshoot", "max_settling", "max_windup"),
    *("max_ripple", "max_deadband", "hold", "any_state", "timeout", "frontend"),
)
"""These go to the verifier with each design."""

_READING = ("mcu", "frontend", "check")
_LIMIT_CYCLE = "limit-cycle"
_LIMIT_CYCLE_OPTIONS = {"max_ripple", "max_deadband", "hold", "any_state"}
_SLOW_CHECKS = {"windup": "max_windup", "response": "setpoint", "hunting": "setpoint"}
"""Each is required if its option is given, and is run only on the designs that pass the others."""
_DEFAULT_TIMEOUT = 10
_RETRIES = 2
_UNSIZED = Format(1, 15)


@dataclass(frozen=True)
class _Target:
    h: "TransferFunction"
    input_range: tuple[Fraction, Fraction]
    input_bits: int = 0
    """One unit of the user's range is 2 to the minus this, in the real units of a format."""


def explore(
    source: PathLike,
    *,
    input_range: tuple[Number, Number] | None = None,
    gain: Number = 1,
    forms: Sequence[Form] = (),
    formats: Sequence[FormatName] = (),
    roundings: Sequence[Rounding] = (),
    on_overflow: OnOverflow | None = None,
    name: str = "controller",
    executor: Executor | None = None,
    jobs: int | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Unpack[Keywords],
) -> Exploration:
    """Search for C that realises `source`, which is a transfer function or a C file to take one from.

    `options` are those of `verify`, with `max_error`, `setpoint` and `disturbance` in the units of `input_range`. A
    check that has options is a requirement only if one is given. The designs are verified by `executor`, or else in
    `jobs` processes.
    """
    from irverify.design.sizing import formats_for, is_strictly_stable

    given = {key: value for key, value in options.items() if value is not None and value is not False}
    if unknown := sorted(given.keys() - {*SOURCE_OPTIONS, *DESIGN_OPTIONS}):
        raise UsageError(f"explore has no option '{unknown[0]}'")
    target = _target(os.fspath(source), input_range, given)
    h = divided(target.h, gain)
    if not h.num:
        raise UsageError("the transfer function is zero, so there is nothing to design")
    # With a set point, the ripple that matters is that of the closed loop.
    forbids_cycles = bool(given.keys() & _LIMIT_CYCLE_OPTIONS - ({"max_ripple"} if "setpoint" in given else set()))
    # Rounding toward zero is less accurate, but it often ends the cycles that rounding to nearest sustains.
    usual: list[Rounding] = ["nearest", "zero"] if forbids_cycles else ["nearest"]
    # An integrator overflows any format in the end, unless it saturates.
    mode = on_overflow or ("wrap" if is_strictly_stable(h.a) else "saturate")
    designs = []
    for form in forms or FORMS:
        design = Design(h.b, h.a, form, _UNSIZED, target.input_range, on_overflow=mode, name=name)
        sizes = [*map(format_named, formats)] or [*_keeping_input(formats_for(design), target.input_bits)]
        for size, rounding in itertools.product(sizes, roundings or usual):
            designs.append(replace(design, format=size, rounding=rounding) if size != Float32() else _in_float(design))

    verifier = _Verifier(target.input_bits, given, executor, jobs, progress or (lambda activity: None))
    first = ("stability", "overflow", "reference", *["closed-loop"] * ("plant" in given), "timing")
    last = (*(check for check, key in _SLOW_CHECKS.items() if key in given), *[_LIMIT_CYCLE] * forbids_cycles)
    candidates = sorted(verifier.rounds(designs, first, 0 if formats else _RETRIES), key=_cost)

    def extend(chosen: Sequence[Candidate], checks: Sequence[str]) -> None:
        for before, after in zip(chosen, verifier.check([each.generated for each in chosen], checks), strict=True):
            candidates[candidates.index(before)] = replace(before, checks={**before.checks, **after.checks})

    extend([candidate for candidate in candidates if last and not candidate.fails(first)], last)
    best = [candidate for candidate in candidates if not candidate.fails((*first, *last))][:1]
    extend([] if forbids_cycles else best, [_LIMIT_CYCLE])
    twin = None
    for each in best if not formats else ():
        # It is only for comparison, so it cannot spoil the search.
        with contextlib.suppress(IrverifyError):
            (twin,) = verifier.check([realise(_in_float(each.generated.design))], ("reference", "timing"))
    return Exploration(tuple(candidates), (*first, *last), twin, tuple(cancellation(h)))


def _in_float(design: Design) -> Design:
    return replace(design, format=Float32(), rounding="nearest", on_overflow="wrap")


@dataclass(frozen=True)
class _Verifier:
    input_bits: int
    options: dict[str, object]
    executor: Executor | None
    jobs: int | None
    progress: Callable[[str], None]

    def rounds(self, designs: Sequence[Design], checks: Sequence[str], retries: int) -> list[Candidate]:
        """Verify the designs. One that fails only by overflow is tried again, with one more integer bit."""
        tried = list(dict.fromkeys(designs))
        found = latest = self.check(_realisable(tried), checks)
        for _ in range(retries):
            overflowing = (each.generated.design for each in latest if each.fails(checks) == ["overflow"])
            roomier = [
                replace(design, format=Format(design.fixed.integer_bits + 1, design.fixed.fraction_bits - 1))
                for design in overflowing
                if design.fixed.fraction_bits > self.input_bits
            ]
            fresh = [design for design in roomier if design not in tried]
            tried += fresh
            latest = self.check(_realisable(fresh), checks)
            found = found + latest
        return found

    def check(self, designs: Sequence[Generated], checks: Sequence[str]) -> list[Candidate]:
        def report(index: int, activity: str | None) -> None:
            if activity:
                design = designs[index].design
                self.progress(f"{index + 1} of {len(designs)}, {design.form} {design.format}: {activity}")

        trials = [Trial(each.source, self._options(each.design, checks)) for each in designs]
        outcomes = run_trials(trials, self.executor, self.jobs, report)
        errors = [outcome for outcome in outcomes if isinstance(outcome, IrverifyError)]
        if mistake := next((error for error in errors if isinstance(error, UsageError)), None):
            raise mistake
        if errors and len(errors) == len(outcomes):
            raise errors[0]
        candidates = []
        for each, outcome in zip(designs, outcomes, strict=True):
            if isinstance(outcome, IrverifyError):
                failed = CheckResult(verdict=Verdict.UNKNOWN, reason=str(outcome))
                candidates.append(Candidate(each, dict.fromkeys(checks, failed), self._scale(each.design)))
            else:
                candidates.append(Candidate(each, outcome[0].checks, self._scale(each.design)))
        return candidates

    def _scale(self, design: Design) -> Fraction:
        return Fraction(design.format.one, 1 << self.input_bits)

    def _options(self, design: Design, checks: Sequence[str]) -> Keywords:
        options = _picked({"timeout": _DEFAULT_TIMEOUT, **self.options}, DESIGN_OPTIONS)
        options["check"] = list(checks)
        options["reference"] = "/".join(f"[{' '.join(map(str, side))}]" for side in (design.num, design.den))
        if "max_error" in options:
            options["max_error"] = exact(options["max_error"]) * self._scale(design)
        for key in ("setpoint", "disturbance"):
            if key in self.options:
                raw = (round(end * self._scale(design)) for end in _span(key, self.options[key]))
                options[key] = "{}:{}".format(*raw)
        return options


def _span(key: str, value: object) -> tuple[Fraction, Fraction]:
    try:
        return span(value)
    except ValueError as error:
        raise UsageError(f"--{key}: {error}") from None


def _picked(options: dict[str, object], keys: Iterable[str]) -> Keywords:
    return cast(Keywords, {key: options[key] for key in keys if key in options})


def _target(source: str, input_range: tuple[Number, Number] | None, options: dict[str, object]) -> _Target:
    from irverify.lti.notation import read_transfer_function
    from irverify.lti.transfer import TransferFunction
    from irverify.running.reference import only_transfer

    if not source.lower().endswith(SOURCE_SUFFIXES):
        if stray := sorted(options.keys() & SOURCE_OPTIONS):
            raise UsageError(f"--{stray[0].replace('_', '-')} is for reading a C file, and none is given")
        if input_range is None:
            raise UsageError("no input range is given: add one in real units, such as --range -1:1")
        return _Target(read_transfer_function(source), exact_range(input_range))
    report = verify(Path(source), **_picked({**options, "check": "stability"}, [*SOURCE_OPTIONS, *_READING]))
    choose = "--entry and --output, and fix the other inputs with --input NAME=VALUE"
    controller, transfer = only_transfer(source, report.controllers, choose)
    signal = next(signal for signal in controller.inputs if signal.name == transfer.input)
    low, high = exact_range(input_range or (signal.min, signal.max))
    # Raw counts read as real units would spend the whole word on integer bits, and leave the coefficients none.
    bits = (max(math.ceil(max(-low, high)), 1) - 1).bit_length()
    return _Target(TransferFunction.of(transfer.num, transfer.den), (low / 2**bits, high / 2**bits), bits)


def _keeping_input(formats: Sequence[Format], input_bits: int) -> list[Format]:
    """Those that lose no bit of the input. If there are none, one that keeps the input and shows the overflow."""
    fallback = min(input_bits, MAX_BITS - 1)
    return [fmt for fmt in formats if fmt.fraction_bits >= input_bits] or [Format(MAX_BITS - fallback, fallback)]


def _realisable(designs: Sequence[Design]) -> list[Generated]:
    """Leave out the designs whose coefficients no C type holds, unless that is all of them."""
    found, refusals = [], []
    for design in designs:
        try:
            found.append(realise(design))
        except UsageError as refusal:
            refusals.append(refusal)
    if refusals and not found:
        raise refusals[0]
    return found


def _cost(candidate: Candidate) -> tuple[float, int, float]:
    cycles, error = candidate.cycles, candidate.error_bound
    bits = candidate.generated.design.format.bits
    return math.inf if cycles is None else cycles, bits, math.inf if error is None else error
