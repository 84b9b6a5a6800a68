"""The Step of one harness."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from irverify.base.errors import SourceError
from irverify.model.step import Output, State, Step, Unknown, Unsupported
from irverify.program.execution.state.effects import Store
from irverify.program.execution.state.objects import Cell, Storage
from irverify.program.execution.state.statics import held
from irverify.program.execution.state.values import Int, Pointer
from irverify.program.harness.names import listed
from irverify.program.harness.record import Basis, Harness, Use
from irverify.program.harness.sample import Sample, execute
from irverify.program.harness.steps.cutting import cut
from irverify.program.harness.stillness import is_still
from irverify.program.waivers.allowances import Allowances
from irverify.program.waivers.obligations import Draft, settle
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Term, outcomes, reached, variables

_MOST_WORDS = 8
"""Of the words that one sample sends through one register."""


def build_step(harness: Harness, allowances: Allowances, sample: Sample | None = None) -> Step:
    """`sample` is an execution under this harness, if one is at hand."""
    sample = sample or execute(harness)
    effects, world, results, start = sample.effects, sample.world, sample.results, harness.start
    chosen = dict.fromkeys(harness.outputs)
    kept = {
        cell: state
        for cell, state in sample.states.items()
        if cell in sample.fed_back or (cell in chosen and state.variable in variables([state.next]))
    }
    # A value that is only ever overwritten or left alone needs no memory of its own.
    forget = Substitution({s.variable: build.const(s.initial) for c, s in sample.states.items() if c not in kept})
    stored = [forget(term) for cell, term in results.items() if cell not in sample.fed_back and cell not in chosen]
    states = [*kept.values(), *sample.cursors, *([State(world.started, 0, build.ONE)] if world.started else [])]
    outputs = [Output(cell.name, results[cell], cell.format) for cell in chosen]
    for output, state in _earlier_words(sample, harness.outputs):
        outputs.append(output)
        states += [state] if state else []
    _mind_the_unmodelled(sample, outputs)
    if sample.control and harness.entry.slice and harness.entry.slice.is_cut:
        allowances.match(effects)
        states, stored = cut(sample, states, [each.value for each in outputs], stored)
    # Values of the registers for which initialisation would not have finished are ruled out.
    deciding = set(variables([start.initialisation.guard]))
    if deciding and deciding <= set(start.params) and deciding & set(variables([*sample.evidence, *results.values()])):
        effects.halts = build.either(effects.halts, build.negate(start.initialisation.guard))
    draft = Draft(states, outputs, stored, frozenset(world.params), effects, allowances, start.initialisation)
    step = settle(draft, Step(harness.entry.function.name, (), (), (), (), operations=len(effects.operations)))
    return _with_variables(step, sample)


def _earlier_words(sample: Sample, outputs: Sequence[Cell]) -> Iterator[tuple[Output, State | None]]:
    """A word that goes to a register and is then overwritten, like the first byte for a DAC, is an output too."""
    ports = {cell for cell in outputs if cell.object.storage is Storage.REGISTER and cell not in sample.effects.read}
    words: dict[Cell, dict[Term, Term]] = {}
    for store in (event for event in sample.effects.events if isinstance(event, Store) and event.cell in ports):
        if isinstance(store.value, Int) and not store.value.term.is_const:
            words.setdefault(store.cell, {}).setdefault(store.value.term, store.guard)
    for cell, sent in words.items():
        last = set(outcomes(sample.results[cell]))
        earlier = [(value, guard) for value, guard in sent.items() if not last.issuperset(outcomes(value))]
        for n, (value, guard) in enumerate(earlier[:_MOST_WORDS], 1):
            name = f"{cell.name} (word {n})"
            if guard is build.TRUE:
                yield Output(name, value), None
            else:
                old = build.var(f"{name} as last written", cell.span)
                yield Output(name, build.ite(guard, value, old)), State(old, 0, build.ite(guard, value, old))


def _mind_the_unmodelled(sample: Sample, outputs: Sequence[Output]) -> None:
    """A step whose real work is in a missing function must not pass for having nothing to check."""
    effects, harness = sample.effects, sample.harness
    if lost := next((c.object for c in sample.memory if c.object in harness.source.statics.summaries), None):
        reason = f"{lost.name} is too long to be followed cell by cell, and is handed to other code"
        effects.unsupported.append(Unsupported(build.TRUE, reason, lost.location, "verify a shorter one"))
    has_result = any(variable not in effects.unknowns for variable in variables([each.value for each in outputs]))
    hidden = [why for why in effects.unknowns.values() if why.hides_arithmetic and not why.is_uninitialised]
    if not has_result and (hidden or effects.bodiless):
        why = (hidden or effects.bodiless)[0]
        effects.unsupported.append(Unsupported(build.TRUE, why.reason, why.location, why.advice, of_unknown=True))


def _with_variables(step: Step, sample: Sample) -> Step:
    effects, world = sample.effects, sample.world
    claims = [term for o in step.obligations for c in (o.claim, *o.causes) for term in (c.guard, c.value)]
    used = dict.fromkeys(variables([*step.roots, *claims]))
    for variable in effects.missing:
        if variable in used and not sample.harness.entry.slice:
            raise SourceError(effects.unknowns[variable].reason)
    inputs = [v for v, cell in world.inputs.items() if v in used or (cell and cell.object.storage is Storage.ARGUMENT)]
    params = [variable for variable in world.params if variable in used]
    known = {*inputs, *params, *(state.variable for state in step.states)}
    address = Unknown("the program computes with an object's address", None, "", False)
    unknowns = {variable: effects.unknowns.get(variable, address) for variable in used if variable not in known}
    return replace(step, inputs=tuple(inputs), params=tuple(params), unknowns=unknowns)


def hidden_feedback(harness: Harness, sample: Sample) -> Unsupported | None:
    """A line of which only the range is kept, and into which what was read from it goes back."""
    for line, limits in harness.source.statics.summaries.items():
        stored = [sample.states[limit].next for limit in limits if limit in sample.states]
        if not sample.effects.unknowns.keys().isdisjoint(reached(stored, sample.following)):
            reason = f"the feedback through {line.name} is not known, as only the range of its elements is kept"
            return Unsupported(build.TRUE, reason, line.location, "raise --timeout, or verify a shorter one")
    return None


def emptiness(harness: Harness, sample: Sample) -> Unsupported | None:
    """Why a proof of this step would be none of the controller. There is no such reason if the user holds an input."""
    roles = {**harness.roles, **{cell: role for cell, role in harness.readings.items() if role}}
    is_held = any(
        role.ground.basis is Basis.STATED and role.span and role.span[0] == role.span[1] and role.use is Use.INPUT
        for cell, role in roles.items()
        if cell in sample.world.spans
    )
    if (is_held and not sample.world.inputs) or not sample.returns or not is_still(sample, harness.outputs):
        return None
    statics, entry = harness.source.statics, harness.entry.function
    zeros = [
        cell.name
        for cell, value in sample.world.coefficients.items()
        if value in (held(cell, build.ZERO), Pointer(None, unset=cell)) and not statics.is_constant(cell.object)
    ]
    if zeros:
        reason, advice = "computes nothing as it is initialised", f"set {listed(zeros)} with --init or --param"
    else:
        reason, advice = "has no output that can move", "name its signals with --input and --output, or check --entry"
    return Unsupported(build.TRUE, f"{entry.source_name} {reason}", entry.location, advice)
