"""Verdicts, and what the results of all checks have in common."""

import enum
from dataclasses import dataclass, replace
from importlib import import_module, util
from typing import Protocol, Self

from irverify.base.places import Location


class Verdict(enum.StrEnum):
    """In order from best to worst."""

    PROVED = "proved"
    MARGINAL = "marginal"
    SKIPPED = "skipped"
    BOUNDED = "bounded"
    UNKNOWN = "unknown"
    VIOLATED = "violated"

    @property
    def rank(self) -> int:
        return list(Verdict).index(self)

    @property
    def exit_code(self) -> int:
        return {Verdict.VIOLATED: 1, Verdict.BOUNDED: 3, Verdict.UNKNOWN: 3}.get(self, 0)


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    verdict: Verdict
    reason: str = ""
    """Why this verdict, in a phrase. Always given for `bounded` and `unknown`."""
    location: Location | None = None
    """The line that the reason is about."""
    advice: str = ""
    """What to try next. Given for every verdict short of `proved`."""
    condition: str = ""
    """The main condition of the verdict, for its line: `open loop, x held at 0`, `linear model only`."""
    bound: int | None = None
    """For `bounded`: the number of samples that are free of failure."""

    def because(self, why: "Why") -> Self:
        return replace(self, reason=why.reason, location=why.location, advice=why.advice)


class Why(Protocol):
    """Anything that says why a question is not decided."""

    @property
    def reason(self) -> str: ...
    @property
    def location(self) -> Location | None: ...
    @property
    def advice(self) -> str: ...


def bare_result(check: str, verdict: Verdict, reason: str, advice: str) -> CheckResult:
    """For a check that could not answer. That of `limit-cycle` is a `limit_cycle.LimitCycleResult`, if there is one."""
    module = f"{__package__}.{check.replace('-', '_')}"
    names = vars(import_module(module)) if util.find_spec(module) else {}
    kind: type[CheckResult] = names.get(f"{check.title().replace('-', '')}Result", CheckResult)
    return kind(verdict=verdict, reason=reason, advice=advice)
