"""How other code can make the step another controller: by a mode, by a pointer, or by closing a loop around it."""

from collections.abc import Iterator

from irverify.model.step import State, Unsupported
from irverify.program.analysis.accesses import Access
from irverify.program.execution.semantics import pointers
from irverify.program.execution.state.objects import Cell
from irverify.program.execution.state.values import Float, Int, Pointer
from irverify.program.harness.inference.roles import Roles
from irverify.program.harness.record import Basis, Intrusion
from irverify.program.harness.sample import Sample
from irverify.program.ir.ctype import Kind
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Interval, Term, outcomes, reached, variables

_MOST_MODES = 16
_Change = tuple[Access, Interval, Pointer | None]


def switches(sample: Sample, roles: Roles) -> dict[Cell, list[Intrusion]]:
    """The stores that the harness takes not to happen, and that could bring other code or other gains into play."""
    world, found, count = sample.world, dict[Cell, list[Intrusion]](), 0
    for cell in (cell for cell in {**world.coefficients, **world.states} if cell in sample.effects.read):
        if cell in sample.harness.intrusions or roles.stated(cell) or roles.source.statics.is_constant(cell.object):
            continue
        stores = _pointers(cell, roles) if cell.ctype.kind is Kind.POINTER else _numbers(cell, sample, roles)
        for store, span, pointer in stores:
            writer, count = roles.analysis.name(store.function), count + 1
            occasion = build.var(f"{writer} has set {cell.name}" + f"#{count}" * (cell in found), (0, 1))
            found.setdefault(cell, []).append(Intrusion(writer, store.location, span, occasion, pointer=pointer))
    return found


def _pointers(cell: Cell, roles: Roles) -> Iterator[_Change]:
    now = roles.after_init(cell)
    for writer in (each for each in roles.writers(cell) if not each.access.driver):
        for place in writer.access.pointees:
            if isinstance(place.base, str) and place.low == place.high:
                new = Pointer(roles.source.statics.named(place.base), build.const(place.low))
                if not isinstance(now, Pointer) or (new.target, new.offset) != (now.target, now.offset):
                    yield writer.access, (0, 0), new
            elif writer.is_thread and writer.access.size == cell.bits // 8:
                yield writer.access, (0, 0), pointers.foreign(f"{cell.name}, which {writer.access.function} moves")


def _numbers(cell: Cell, sample: Sample, roles: Roles) -> Iterator[_Change]:
    """A mode that the user's own `--init` chooses is the one that is meant."""
    writers, now = roles.context.writers, roles.after_init(cell)
    if not isinstance(now, Int | Float) or not now.term.is_const:
        return
    is_chosen = roles.start.ground.basis is Basis.STATED and now.term is not build.ZERO
    own = _own_values(sample.states[cell]) if cell in sample.states else {now.term.low}
    for store in writers.offered(cell) if own else ():
        is_whole = 8 * store.size == cell.bits and isinstance(now, Int) and not is_chosen
        if is_whole and store.value is not None and 0 <= store.value < _MOST_MODES and store.value not in own:
            yield store, (store.value, store.value), None
        elif is_whole and store.value is None and cell.ctype.kind is Kind.BOOL and own != {0, 1}:
            yield store, (0, 1), None
        elif cell not in sample.written and writers.sources(store, cell.object, sample.written):
            yield store, cell.span, None


def _own_values(state: State) -> set[int]:
    """The values that the step can give a mode by itself. Empty if the state is a number."""
    found = [state.initial]
    for value in found:
        following = outcomes(Substitution({state.variable: build.const(value)})(state.next))
        if len(found) > _MOST_MODES or not all(term.is_const for term in following):
            return set()
        found += {term.low for term in following} - set(found)
    return set(found)


def closed_elsewhere(sample: Sample, roles: Roles) -> Unsupported | None:
    """An input that other code computes from what the step has made of it. The step alone then shows no loop."""
    world, writers = sample.world, roles.context.writers

    def is_in_loop(variable: Term, sources: list[Term]) -> bool:
        return variable in reached(sources, sample.following)

    advice = "name an --entry that makes both calls"
    for variable, (function, arguments) in world.derived.items():
        read = [sample.written[cell] for cell in writers.behind_result(function, sample.written)]
        if is_in_loop(variable, [*arguments, *read]):
            reason = f"a loop passes through {function.source_name}, which is not followed"
            return Unsupported(build.TRUE, reason, function.location, "name the files, and not their folder")
    cells = dict.fromkeys([*filter(None, world.inputs.values()), *sample.harness.intrusions])
    for cell in (cell for cell in cells if cell not in sample.written and not roles.stated(cell)):
        own = [v for v, each in world.inputs.items() if each is cell]
        if cell in sample.harness.intrusions and isinstance(value := world.unwritten(cell), Int | Float):
            own += variables([value.term])
        for store in [*(each.access for each in roles.writers(cell)), *writers.offered(cell)]:
            sources = [sample.written[each] for each in writers.sources(store, cell.object, sample.written)]
            if any(is_in_loop(variable, sources) for variable in own):
                writer = roles.analysis.name(store.function)
                reason = f"{writer} closes a loop, as it sets {cell.name} from the step's result"
                return Unsupported(build.TRUE, reason, store.location, advice)
    return None
