"""The report as JSON. It follows the result records field by field."""

import dataclasses
import json
import math
from collections.abc import Mapping
from fractions import Fraction

from irverify.base.places import Location
from irverify.model.runs import Witness
from irverify.results.report import Report

SCHEMA = 1
_ORDER = ("version", "tools", "command", "sources", "controllers", "errors", "not_analysed", "alarms", "baseline")
# The first two are given once, for the whole report. The rest serve the other formats.
_INTERNAL_FIELDS = {
    "sources",
    "not_analysed",
    "is_type_range",
    "is_of_floats",
    "invocation",
    "options_from",
    "exact_outputs",
    "exact_state",
    "echo",
    "plots",
    "bench",
    "saved_proof",
}


def render(report: Report) -> str:
    whole = {key: _plain(getattr(report, key)) for key in _ORDER}
    return json.dumps({"schema": SCHEMA, **whole}, indent=2, allow_nan=False) + "\n"


def render_proofs(report: Report) -> str:
    saved = [
        {"file": each.file, "entry": each.entry, "name": each.name, "mcu": each.mcu, **(each.saved_proof or {})}
        for each in report.controllers
    ]
    whole = {"format": "irverify-proof-1", "version": report.version, "sources": report.sources, "controllers": saved}
    return json.dumps(_plain(whole), allow_nan=False) + "\n"


def _record(record: object) -> dict[str, object]:
    assert dataclasses.is_dataclass(record)
    plain: dict[str, object] = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if field.name == "location":
            plain |= {key: item for key, item in _place(value).items() if key not in plain}
        elif field.name == "notes":
            # One key has one shape, whether or not a check's notes have places.
            plain["notes"] = [
                _place(None) | {"message": note} if isinstance(note, str) else _record(note) for note in value
            ]
        elif field.name not in _INTERNAL_FIELDS:
            plain[field.name] = _plain(value)
    if isinstance(record, Witness):
        plain["samples"] = record.samples
    return plain


def _place(location: Location | None) -> dict[str, object]:
    known = dataclasses.asdict(location or Location(""))
    return {key: value or None for key, value in known.items()}


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value):
        return _record(value)
    match value:
        case Mapping():
            return {str(key): _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
        case Fraction():
            return str(value)
        case complex():
            return {"re": _plain(value.real), "im": _plain(value.imag)}
        case float() if not math.isfinite(value):
            return None
    return value
