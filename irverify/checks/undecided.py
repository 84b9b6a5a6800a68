"""The exception by which a check says that its question cannot be put to this code."""

from dataclasses import dataclass
from typing import Self

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.checks.subject import Subject
from irverify.results.common import Why


@dataclass
class Undecided(Exception):
    """The registry makes a result of it."""

    reason: str
    location: Location | None
    advice: str

    @classmethod
    def of(cls, why: Why) -> Self:
        return cls(why.reason, why.location, why.advice)


def no_path() -> Undecided:
    return Undecided("no input reaches an output", None, "name them with --input and --output")


def require_modelled(subject: Subject, budget: Budget) -> None:
    if why := subject.unmodelled(budget):
        raise Undecided.of(why)


def require_linear(subject: Subject, budget: Budget) -> None:
    require_modelled(subject, budget)
    if subject.nominal.whole is None:
        raise Undecided.of(subject.nominal)
