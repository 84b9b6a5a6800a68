"""A bound on cycles or stack that is over its limit: is there a run that passes the limit?"""

from collections.abc import Mapping

from irverify.base.budget import Budget, OutOfTime
from irverify.checks.machine.code import Explored, alone
from irverify.checks.subject import Subject
from irverify.engines.machine.claims import Excess, Measure, from_any_arguments, in_any_sample, in_first_sample
from irverify.engines.machine.signals import signals
from irverify.machine.bound import Machine
from irverify.machine.obstacle import Obstacle
from irverify.terms.term import Term


def find_excess(
    subject: Subject, found: Explored, measure: Measure, limit: int, hint: Mapping[Term, int], budget: Budget
) -> Excess | None:
    """`hint` holds values that took a dear path from some state."""
    machine = Machine(found.machine.target, subject.mcu.at_best(), budget)
    try:
        if not subject.settings.has_source:
            return from_any_arguments(machine, measure, limit, budget)
        budget.say("looking for inputs that take the worst path")
        quiet = alone(subject)
        if excess := in_first_sample(quiet.step, quiet.layout, machine, measure, limit, hint):
            return excess
        endings = machine.explore(signals(quiet.step, quiet.layout, found.ranges), exact=True)
        return in_any_sample(quiet.step, endings, measure, limit, budget)
    except (Obstacle, OutOfTime):
        return None
