"""Readers for the values that describe a plant and its loop. Each raises `ValueError`."""

import json
import os
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from irverify.options import values
from irverify.settings import Duration

_PREFIXES = {"p": -12, "n": -9, "u": -6, "\N{MICRO SIGN}": -6, "\N{GREEK SMALL LETTER MU}": -6, "m": -3, "k": 3, "M": 6}
_QUANTITY = re.compile(
    rf"([+-]?(?:\d{{1,40}}\.?\d{{0,40}}|\.\d{{1,40}})(?:[eE][+-]?[0-2]?\d\d?)?)([{''.join(_PREFIXES)}]?)"
)
_MOST_DELAY = 256


def plant(value: Any) -> str:
    """Text or a path as it is. A system of python-control or SciPy, or a table, becomes what its file would hold."""
    if isinstance(value, str | os.PathLike):
        return values.text(value)
    if isinstance(value, Mapping):
        return json.dumps(dict(value), default=_plain)
    if not hasattr(value, "dt"):
        sides = value if isinstance(value, list | tuple) and len(value) == 2 else ()
        if not sides or not all(hasattr(side, "__iter__") for side in sides):
            raise ValueError("expected text such as '0.1/(z-0.9)', two lists, or a system of python-control or SciPy")
        return "/".join(",".join(map(values.scalar, side)) for side in sides)
    table = {"dt": value.dt or 0}
    if hasattr(value, "A"):
        table |= {key: getattr(value, key) for key in "ABCD"}
        for side in ("input", "output"):
            # Signals that were given no names are called u[0], y[0] and so on.
            names = getattr(value, f"{side}_labels", ())
            table |= {f"{side}s": names} if len(names) > 1 or not re.fullmatch(r"([uy]\[0\])?", "".join(names)) else {}
        return json.dumps(table, default=_plain)
    h = value.to_tf() if hasattr(value, "to_tf") else value
    if not hasattr(h, "num"):
        raise ValueError(f"a {type(value).__name__} has neither coefficients nor matrices")
    num, den = (_only_channel(side) for side in (h.num, h.den))
    size = max(len(num), len(den))
    return json.dumps(table | {"num": [0] * (size - len(num)) + num, "den": [0] * (size - len(den)) + den})


def _plain(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _only_channel(side: Any) -> list[float]:
    while hasattr(side[0], "__len__"):
        if len(side) > 1:
            raise ValueError("give a plant with several inputs or outputs in state space, with their names from the C")
        side = side[0]
    return [float(each) for each in side]


def quantity(value: object) -> Fraction:
    """A decimal, which may end in an SI prefix as in `22u`, or a ratio."""
    written = values.scalar(value)
    if match := _QUANTITY.fullmatch(written):
        return Fraction(match[1]) * Fraction(10) ** _PREFIXES.get(match[2], 0)
    if re.fullmatch(r"[+-]?\d+,\d\S*", written):
        raise ValueError(f"'{written}' has a decimal comma; write {written.replace(',', '.')}")
    return values.number(written)


def span(value: object) -> tuple[Fraction, Fraction]:
    """`VALUE`, `MIN:MAX`, `VALUE+-20%` or `VALUE+-0.5`."""
    if isinstance(value, str) and (
        match := re.fullmatch(r"(.+?)(?:\+/?-|\N{PLUS-MINUS SIGN})(.+?)(%?)", value.strip())
    ):
        middle, reach = quantity(match[1]), abs(quantity(match[2]))
        reach = abs(middle) * reach / 100 if match[3] else reach
        return middle - reach, middle + reach
    ends = values.range_ends(value)
    low, high = map(quantity, ends)
    if low > high:
        raise ValueError(values.empty_range(*ends))
    return low, high


def disturbance(value: object) -> tuple[Fraction, Fraction]:
    ends = span(value)
    if any(abs(end) > 1 << 32 or end.denominator > 1000 for end in ends):
        raise ValueError("it is in LSB of the output, with at most three decimals and 32 bits")
    return ends


def delay(value: object) -> int:
    samples = values.at_least(0)(value)
    if samples > _MOST_DELAY:
        raise ValueError(f"it can be at most {_MOST_DELAY} samples, not {samples}")
    return samples


def degrees(value: object) -> Fraction:
    angle = values.magnitude(re.sub(r"\s*(?:\N{DEGREE SIGN}|deg(?:rees)?)$", "", values.scalar(value)))
    if angle >= 180:
        raise ValueError(f"a phase margin is below 180 degrees, and {value} is not")
    return angle


def decibels(value: object) -> Fraction:
    return values.magnitude(re.sub(r"(?i)\s*db$", "", values.scalar(value)))


def settling(value: object) -> Duration:
    """A time with its unit, or a count of samples."""
    if match := re.fullmatch(r"(\d{1,15})\s*(?:samples?)?", values.scalar(value)):
        return Duration(Fraction(match[1]), is_in_samples=True)
    try:
        return Duration(values.duration(value), is_in_samples=False)
    except ValueError as error:
        raise ValueError(f"{error}, or a whole number of samples") from None
