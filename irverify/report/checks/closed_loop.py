"""The closed-loop check in words."""

import cmath
import math
from collections.abc import Iterator
from itertools import accumulate

from irverify.report import numbers
from irverify.report.blocks import Account, Notes, Plot, Remark, Rule
from irverify.results.closed_loop import ClosedLoopResult
from irverify.results.controller import Controller
from irverify.results.loop import show_params

_FLOOR = 1e-6

RESULT = ClosedLoopResult
RULES = {
    "closed-loop": Rule(
        "The controller in the code does not stabilise the plant.",
        "Lower the loop gain, or give the coefficients more bits.",
    ),
}


def describe(result: ClosedLoopResult, controller: Controller) -> Account:
    lines = [f"The plant is {result.plant}."] * bool(result.plant)
    if result.worst_params and not result.verdict.exit_code:
        worst = show_params(result.worst_params)
        lines.append(f"The figures are the worst that were found in the ranges. The phase margin is least at {worst}.")
    notes = Notes("Closed loop", [Remark(note) for note in (*lines, *result.notes)], most=8)
    return Account(figures=list(_figures(result)), blocks=[notes, *_bode(result, controller.sample_rate_hz)])


def _figures(result: ClosedLoopResult) -> Iterator[str]:
    if result.max_pole_radius is not None:
        yield f"largest pole {numbers.radius(result.max_pole_radius)}"
    if result.cancelled and result.max_uncancelled_radius is not None:
        yield f"largest that is not cancelled {numbers.radius(result.max_uncancelled_radius)}"
    if result.gain_margin_db is not None:
        yield f"gain margin {result.gain_margin_db:.1f} dB"
    if result.phase_margin_degrees is not None:
        yield f"phase margin {result.phase_margin_degrees:.1f} degrees"


def _bode(result: ClosedLoopResult, rate: float | None) -> Iterator[Plot]:
    if result.plots is None:
        return
    unit, label = (rate or 1) / (2 * math.pi), "frequency (Hz)" if rate else "frequency / sample rate"
    places = [frequency * unit for frequency in result.plots.frequencies]
    gains = [[20 * math.log10(max(abs(value), _FLOOR)) for value in each] for each in result.plots.responses]
    phases = [list(accumulate(map(_degrees, each), _unwrapped)) for each in result.plots.responses]
    # The margin is measured from the odd multiple of 180 degrees that is nearest where the gain is 1.
    at_crossing = min(zip(map(abs, gains[0]), phases[0], strict=True))[1]
    turn = _unwrapped(at_crossing, -180)
    gain_gap, phase_gap = {}, {}
    if result.gain_margin_db is not None and result.phase_crossover is not None:
        gain_gap[f"least gain margin, {result.gain_margin_db:.1f} dB"] = (
            result.phase_crossover * unit,
            -result.gain_margin_db,
            0.0,
        )
    if (margin := result.phase_margin_degrees) is not None and result.gain_crossover is not None:
        phase_gap[f"least phase margin, {margin:.1f} degrees"] = result.gain_crossover * unit, turn, turn + margin
    for what, scale, curves, level, gaps in (
        ("gain", "dB", gains, 0, gain_gap),
        ("phase", "degrees", phases, turn, phase_gap),
    ):
        first, *others = (list(zip(places, curve, strict=True)) for curve in curves)
        series = {"centre of the ranges" if others else "open loop": first}
        yield Plot(
            f"Open loop: {what}", scale, series, {f"{level:g} {scale}": level}, label, ("other plants", others), gaps
        )


def _degrees(value: complex) -> float:
    """From -270 to 90, which suits a loop with up to three integrators."""
    return _unwrapped(-91, math.degrees(cmath.phase(value)))


def _unwrapped(near: float, phase: float) -> float:
    return phase + 360 * round((near - phase) / 360)
