"""The result of the sharing check."""

from collections.abc import Mapping
from dataclasses import dataclass

from irverify.base.places import Location
from irverify.results.common import CheckResult


@dataclass(frozen=True)
class Event:
    location: Location | None
    message: str


@dataclass(frozen=True)
class Race:
    kind: str
    """`torn-access`, `lost-update` or `re-entry`."""
    subject: str
    """The variable, or the handler that enters itself."""
    message: str
    location: Location | None
    other: Location | None
    """The second of its two places."""
    threads: tuple[str, ...]
    """The one that is interrupted, and the one that breaks in."""
    interleaving: tuple[Event, ...]
    doubt: str = ""
    """Of one that is undecided: why it may be impossible."""
    values: Mapping[str, int] | None = None
    """Of a torn read that was replayed: what the variable holds `before` and `after`, and what is `read`."""


@dataclass(frozen=True, kw_only=True)
class SharingResult(CheckResult):
    findings: tuple[Race, ...] = ()
    undecided: tuple[Race, ...] = ()
    threads: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    """Those that one thread writes and another uses."""
    assumptions: tuple[str, ...] = ()
