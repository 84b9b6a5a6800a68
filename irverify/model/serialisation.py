"""A Step as plain JSON data, and back.

Terms are listed once each, operands first, as `[operator, operands, data]` or `["VAR", name, range]`, and are referred
to by their places in that list. The rest follows the fields of the Step's dataclasses.
"""

import dataclasses
import enum
import types
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any, Union, get_args, get_origin, get_type_hints

from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.floats.formats import FORMATS
from irverify.terms.term import Op, Term, walk

FORMAT = "irverify-step-1"


class MalformedStep(ValueError):
    """The data is not a Step as `to_data` writes one."""


def to_data(step: Step) -> dict[str, Any]:
    places: dict[Term, int] = {}
    encoded = _encode(step, places)
    rows = [
        [term.op.name, term.name if term.op is Op.VAR else [places[arg] for arg in term.args], list(term.data)]
        for term in places
    ]
    return {"format": FORMAT, "terms": rows, "step": encoded}


def from_data(data: Any) -> Step:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise MalformedStep(f"its format is not {FORMAT}")
    terms: list[Term] = []
    try:
        for name, operands, numbers in data["terms"]:
            terms.append(_term(name, operands, numbers, terms))
        step: Step = _decode(data["step"], Step, terms)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise MalformedStep(f"it is damaged after {len(terms)} terms: {error}") from None
    return step


def _term(name: str, operands: Any, numbers: Any, terms: list[Term]) -> Term:
    """Ranges are worked out again and not read, since every proof rests on them."""
    op, data = Op[name], _decode(numbers, tuple[int, ...], terms)
    if op is Op.VAR:
        low, high, *bits = data
        return build.var(_decode(operands, str, terms), (low, high), *(FORMATS[each] for each in bits))
    if op is Op.CONST:
        return build.const(*data)
    args = _decode(operands, tuple[Term, ...], terms)
    return build.wrap(args[0], data[0], bool(data[1])) if op is Op.WRAP else build.node(op, args, data)


@cache
def _fields(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def _encode(value: Any, places: dict[Term, int]) -> Any:
    if isinstance(value, Term):
        for term in walk([value], places.__contains__):
            places[term] = len(places)
        return places[value]
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, Fraction):
        return str(value)
    if dataclasses.is_dataclass(value):
        kind: Any = type(value)
        return {name: _encode(getattr(value, name), places) for name in _fields(kind)}
    if isinstance(value, Mapping):
        return [_encode(pair, places) for pair in value.items()]
    if isinstance(value, tuple | frozenset):
        return [_encode(item, places) for item in value]
    return value


def _decode(data: Any, kind: Any, terms: list[Term]) -> Any:
    origin, args = get_origin(kind), get_args(kind)
    if origin in (types.UnionType, Union):
        (present,) = (arg for arg in args if arg is not types.NoneType)
        return None if data is None else _decode(data, present, terms)
    if origin is Mapping:
        return {_decode(key, args[0], terms): _decode(value, args[1], terms) for key, value in data}
    if origin in (tuple, frozenset):
        kinds = [args[0]] * len(data) if origin is frozenset or args[-1] is ... else args
        return origin(_decode(item, each, terms) for item, each in zip(data, kinds, strict=True))
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        return kind(**{name: _decode(data[name], each, terms) for name, each in _fields(kind).items()})
    if kind is Term:
        if _decode(data, int, terms) not in range(len(terms)):
            raise ValueError(f"there is no term {data} yet")
        return terms[data]
    if kind is Fraction or issubclass(kind, enum.Enum):
        return kind(data)
    if not isinstance(data, kind) and not (kind is bool and data in (0, 1)):
        raise TypeError(f"{data!r} is no {kind.__name__}")
    return data
