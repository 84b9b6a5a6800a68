"""Which two inputs are a set point and its reading, by what the code does with them."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import islice, repeat

from irverify.lti.transfer import TransferFunction
from irverify.model.step import Step
from irverify.terms.term import Term

_PROBE_SAMPLES = 64


def opposed(
    step: Step,
    paths: Mapping[str, TransferFunction],
    drives: Sequence[str],
    pairs: Sequence[tuple[str, str]],
    is_half_named: bool,
) -> list[tuple[str, str]]:
    """The pairs whose effects cancel in the long run. Unless one of them is named, the reading lowers the output."""
    found = []
    for setpoint, reading in pairs:
        if setpoint in paths and reading in paths:
            cancel, first = _cancel(paths[setpoint], paths[reading]), next(k for k in paths[reading].b if k)
        else:
            cancel, first = _probe(step, drives, setpoint, reading)
        if cancel and (is_half_named or first < 0):
            found.append((setpoint, reading))
    return found


def _cancel(a: TransferFunction, b: TransferFunction) -> bool:
    left = (a + b) / b
    return bool(left.num(1) == 0)


def _probe(step: Step, drives: Sequence[str], setpoint: str, reading: str) -> tuple[bool, Fraction]:
    """For code with no transfer function: runs from reset, with the two inputs moved apart and then together."""
    variables = {variable.name: variable for variable in step.inputs}
    wanted, actual = variables[setpoint], variables[reading]
    low, high = max(wanted.low, actual.low), min(wanted.high, actual.high)
    if low >= high:
        return False, Fraction(0)
    outputs = [output.value for output in step.outputs if output.name in drives]
    # An input that only enables the controller is most likely to do so at its top.
    others = {v: v.high if v.high == 1 else (v.low + v.high) // 2 for v in step.free}

    def total(held: Mapping[Term, int]) -> int:
        later = islice(step.run(repeat({**others, **held})), _PROBE_SAMPLES // 2, _PROBE_SAMPLES)
        return sum(values[output] for values in later for output in outputs)

    middle, move = (low + high) // 2, max((high - low) // 64, 1)
    below, above = (total({wanted: middle + sign * move, actual: middle}) for sign in (1, -1))
    together = total({wanted: middle + 2 * move, actual: middle + move}) - below
    return 4 * abs(together) < abs(above - below), Fraction(above - below)
