"""The controller's transfer functions: all of them for the report, and those that a check can judge."""

from collections.abc import Sequence

from irverify.base.budget import Budget
from irverify.base.errors import UsageError
from irverify.checks.subject import Subject
from irverify.checks.undecided import Undecided, no_path, require_linear
from irverify.linear.model import Nature
from irverify.linear.switching import selector_of
from irverify.linear.transfer import Channel
from irverify.lti.transfer import TransferFunction
from irverify.model.step import Step
from irverify.results.controller import Transfer


def transfer_functions(subject: Subject, budget: Budget) -> tuple[Transfer, ...]:
    """A transfer function that is the same in every mode is given once. Raises `OutOfTime`."""
    if subject.unmodelled(budget):
        return ()
    nominal = subject.nominal
    by_path: dict[tuple[str, str], list[tuple[TransferFunction, str | None]]] = {}
    for channel in subject.channels(budget):
        if channel.h is not None and (channel.h.num or len(nominal.modes) == 1):
            by_path.setdefault(channel.names, []).append((channel.h, channel.network.mode.label))
    found = []
    for names, each in by_path.items():
        first = each[0][0]
        is_shared = len(each) >= len(nominal.modes) and all(h == first for h, _ in each)
        found += [Transfer(*names, h.b, h.a, label) for h, label in ([(first, None)] if is_shared else each)]
    return tuple(found)


def paths(subject: Subject, budget: Budget) -> list[tuple[Channel, TransferFunction]]:
    """Each path from an input to an output, if every one has a transfer function and passes no choice of mode."""
    require_linear(subject, budget)
    step = subject.step
    found = [(channel, transfer_function(step, channel)) for channel in subject.channels(budget, by_mode=False)]
    if not found:
        raise no_path()
    return found


def transfer_function(step: Step, channel: Channel) -> TransferFunction:
    if channel.h is not None:
        return channel.h
    path, cut = "from {} to {}".format(*channel.names), channel.obstacle
    if channel.mismatch:
        raise contradicted(channel)
    if cut is None:
        reason = f"the response {path} depends on the sample's place in a period of {channel.network.mode.period}"
        raise Undecided(reason, None, "choose the function that runs at the lower rate as the --entry")
    if cut.nature is Nature.UNKNOWN:
        raise Undecided.of(step.unknowns[cut.term])
    if selector_of(cut.term) is not None:
        advice = "choose one mode, by narrowing what selects it with --input"
        raise Undecided(f"the response {path} differs between modes", cut.location, advice)
    what = "a gain that is not constant" if cut.nature is Nature.PRODUCT else "an operation that is not linear"
    advice = "fix the gain with --input NAME=VALUE or --param NAME=VALUE, or choose another --output"
    raise Undecided(f"the path {path} passes {what}", cut.location, advice)


def contradicted(channel: Channel) -> Undecided:
    """What to say of a channel that has a `mismatch`."""
    run, step, (source, output) = channel.mismatch, channel.network.step, channel.names
    assert run is not None
    cause = "rounding swallows the signal" if run.is_weak else "the code does not follow its linear model"
    reason = (
        f"{cause}: {'a step' if run.is_step else 'a train of pulses'} of {run.size:,} in {source} moves {output} by "
        f"{run.actual:,.6g}, where the coefficients give {run.expected:,.5g}"
    )
    advice = (
        "keep more fraction bits in the state and the coefficients, or feed the rounding error back"
        if run.is_weak
        else "choose with --output a value that is not yet packed into bits"
    )
    roundings = (each.location for each in channel.network.mode.disturbances if each.nature is Nature.ROUNDING)
    place = next(filter(None, roundings), None) if run.is_weak else None
    return Undecided(reason, place or step.locate(step.outputs[channel.output].value), advice)


def too_many_paths(flag: str, found: Sequence[tuple[Channel, TransferFunction]]) -> UsageError:
    names = ", ".join("{} to {}".format(*channel.names) for channel, _ in found)
    return UsageError(
        f"{flag}: the code has several transfer functions ({names}); "
        "choose the output with --output, and fix the other inputs with --input NAME=VALUE"
    )
