"""The Step with its clamps inactive and its rounding removed: an exact linear model, or one for each mode."""

from dataclasses import dataclass, replace

from irverify.base.budget import Budget
from irverify.base.places import Location
from irverify.linear.clamps import Clamps
from irverify.linear.forms import bare
from irverify.linear.masks import Masks, with_steady_high_bits
from irverify.linear.model import Disturbance, Mode, Nature, read_mode
from irverify.linear.rings import straightened
from irverify.linear.rounding import with_signs_resolved
from irverify.linear.schedule import schedule
from irverify.linear.switching import Choice, TooManyModes, choice_at, is_possible, split
from irverify.linear.unclamping import Unclamped, decided, unclamp
from irverify.model.step import Step
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Op, Term, walk

__all__ = ["Disturbance", "Mode", "Nature", "Nominal", "read_nominal"]

MOST_MODES = 32
_MOST_PATHS = 128
_NODES_PER_SECOND = 8000


@dataclass(frozen=True)
class Nominal:
    modes: tuple[Mode, ...]
    """The one with the most dynamics comes first, or of equals that which holds at rest. Empty for `reason`."""
    unclamped: Unclamped | None = None
    settled: Step | None = None
    """The Step with no clamps, and with none of the branches that run only when a clamp acts."""
    whole: Mode | None = None
    """Its model, with every choice left in as a cut. It is there even if the modes are too many to list."""
    unwrapped: tuple[Term, ...] = ()
    """Conditions that together say that each mask and bit pattern acts as it does at the operating point."""
    reason: str = ""
    location: Location | None = None
    advice: str = ""

    @property
    def inactive(self) -> tuple[Term, ...]:
        """Conditions on the Step's own terms that together say that no clamp acts."""
        return self.unclamped.inactive if self.unclamped else ()

    def model_of(self, step: Step) -> Mode | None:
        """`whole`, if that is the model of `step` too. A long period is slow to read."""
        return self.whole if self.settled and self.settled.dynamics == step.dynamics else None


def read_nominal(step: Step, budget: Budget) -> Nominal:
    """The caller must also mind `step.unsupported`: where one is reached, the Step itself is not the code."""
    step, back = straightened(step)
    if (size := len(walk(step.dynamics))) > _NODES_PER_SECOND * budget.seconds:
        reason = f"the step has {size:,} terms, which are too many to read as a linear system in the time allowed"
        return Nominal((), reason=reason, advice=f"raise --timeout to {2 * size // _NODES_PER_SECOND + 1}")
    step, steady = with_steady_high_bits(_without_unreachable_unknowns(step, budget))
    unwrapped = tuple(map(back, (*steady, *Masks(step.dynamics).inactive)))
    budget.check()
    unclamped = unclamp(with_signs_resolved(step))
    unclamped = replace(unclamped, inactive=tuple(map(back, unclamped.inactive)))
    if is_wide(step):
        reason = f"{len(step.inputs):,} inputs and {len(step.outputs):,} outputs make too many paths to list"
        return Nominal((), unclamped, reason=reason, advice="choose one --output, or a block of one sample")
    settled = _without_spare_state(unclamped.step.rewritten(decided(unclamped.step.dynamics, unclamped.assumed)))
    whole = _steady_state(settled, budget)

    def read(narrowed: Step) -> Mode | Choice:
        mode = whole if narrowed is settled else _steady_state(narrowed, budget)
        return _open_choice(narrowed, mode) or mode

    try:
        modes = split(settled, read, unclamped.assumed, MOST_MODES, budget)
    except TooManyModes as stopped:
        reason = "the code has too many linear modes to list"
        advice = "fix what selects them with --input NAME=VALUE, or choose an --entry for one loop"
        return Nominal((), unclamped, settled, whole, unwrapped, reason, stopped.location, advice)
    conditions = [build.all_of(mode.conditions) for mode in modes]
    holds = dict(zip(map(id, modes), map(Clamps(step, conditions).at_rest, conditions), strict=True))
    modes.sort(key=lambda mode: (_entries(step, mode), holds[id(mode)]), reverse=True)
    modes = [replace(mode, conditions=tuple(map(back, mode.conditions))) for mode in modes]
    return Nominal(tuple(modes), unclamped, settled, whole, unwrapped)


def is_wide(step: Step) -> bool:
    """Whether the Step is a block of samples, or the like. Its model would grow with the square of the block."""
    return len(step.inputs) * len(step.outputs) > _MOST_PATHS


def _without_unreachable_unknowns(step: Step, budget: Budget) -> Step:
    """A `switch` whose cases cover every value leaves its result unset on a path that nothing takes."""
    never = {
        term.args[0]: build.const(1 - taken)
        for term in walk(step.dynamics if step.unknowns else ())
        for taken, branch in enumerate(term.args[:0:-1] if term.op is Op.ITE else ())
        if branch in step.unknowns and not is_possible(build.equal(term.args[0], build.const(taken)), (), budget)
    }
    return step.rewritten(Substitution(never)) if never else step


def _without_spare_state(step: Step) -> Step:
    """Anti-windup code tests a stored flag, now constant, or the stored values from either side of a clamp."""
    first: dict[tuple[int, Term], Term] = {
        (s.initial, build.const(s.initial)): build.const(s.initial) for s in step.states
    }
    same = {s.variable: first.setdefault((s.initial, bare(s.next)), s.variable) for s in step.states}
    spare = {variable: value for variable, value in same.items() if variable is not value}
    return step.rewritten(Substitution(spare)) if spare else step


def _steady_state(step: Step, budget: Budget) -> Mode:
    plan = schedule(step.states, step.results)
    return replace(read_mode(step, plan.cycle, budget), delay=len(plan.prefix))


def _open_choice(step: Step, mode: Mode) -> Choice | None:
    """A choice that the model has had to cut out, that an output depends on, and that no phase decides."""
    own = step.behind(step.results)
    for cut in mode.disturbances:
        if cut.nature in (Nature.NONLINEAR, Nature.PRODUCT):
            for term in (cut.term, *(cut.term.args if cut.term.op is Op.MUL else ())):
                choice = choice_at(term, step)
                if choice and own.issuperset(choice.cases[0].replacements):
                    return choice
    return None


def _entries(step: Step, mode: Mode) -> int:
    system, inputs = mode.system, mode.period * len(step.inputs)
    driven = (column < inputs for row in (*system.b, *system.d) for column in row)
    return sum(map(len, (*system.a, *system.c))) + sum(driven)
