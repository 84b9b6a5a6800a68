"""The wraps of initialisation: they are obligations of the Step if it reads what they leave."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from irverify.model.step import Obligation, Unknown, Waiver
from irverify.program.execution.state.effects import Effects
from irverify.program.execution.state.machine import Machine
from irverify.program.execution.state.objects import Cell
from irverify.program.execution.state.values import Float, Int, float_of
from irverify.program.waivers.allowances import Allowances
from irverify.program.waivers.graph import Graph
from irverify.program.waivers.reasons import Reason
from irverify.program.waivers.wraps import judge, plain
from irverify.terms import build
from irverify.terms.rewrite import Substitution, transform
from irverify.terms.term import Op, Term, variables, walk


@dataclass(frozen=True)
class Initialisation:
    effects: Effects
    left: Mapping[Cell, Term]
    """The values that rest on wraps, as they were computed."""
    guard: Term
    """The condition under which it finishes."""

    def judged(
        self, step: Effects, cyclic: Collection[str], params: Collection[Term], allowances: Allowances
    ) -> tuple[list[Obligation], list[Waiver]]:
        """The unknown values that the obligations rest on are added to those of the `step`.

        The `cyclic` states may start at any value.
        """
        effects = self.effects
        left = [(cell.name in cyclic, term) for cell, term in self.left.items() if cell in step.read]
        results = [(build.TRUE, term) for is_cyclic, term in left if not is_cyclic]
        feeding = set(walk(term for _, term in results))
        results += [(guard, term) for guard, term in (*effects.emitted, *effects.uses) if term.closed]
        starting = set(walk(term for is_cyclic, term in left if is_cyclic))
        starts = [e for e in effects.entries if e.wrap in starting and e.wrap not in feeding and not e.is_strict]
        entries = [
            entry
            for entry in effects.entries
            if entry not in starts
            if entry.claim.value.closed
            or entry.wrap in feeding
            or entry.wrap in starting
            or not feeding.isdisjoint(variables([entry.claim.value]))
        ]
        found = judge(Graph({}, results, (), frozenset()), replace(effects, entries=entries), allowances, (), set())
        finishes = Substitution({term: build.const(truth) for term, truth in _conjuncts(self.guard)})
        unknowns = {v: why for v, why in effects.unknowns.items() if v not in effects.missing}
        known = {*params, *unknowns}
        # The rest is about addresses, and about constants that no header defines.
        obligations = [
            replace(o, causes=tuple(c for c in o.causes if known.issuperset(variables([c.guard, c.value]))))
            for o in (each.rewritten(finishes) for each in found.obligations)
            if o.failed is not build.FALSE and known.issuperset(variables([o.failed, o.claim.guard, o.claim.value]))
        ]
        under = variables(t for o in obligations for c in (o.claim, *o.causes) for t in (o.failed, c.guard, c.value))
        moved = Substitution({v: step.unknown(v.span, _at_start(unknowns[v])) for v in under if v in unknowns})
        waivers = [
            waiver
            for waiver in found.waivers
            if set(variables(t for claim in waiver.claims for t in (claim.guard, claim.value))) <= set(params)
        ]
        return (
            [obligation.rewritten(moved) for obligation in obligations],
            [*waivers, *(Waiver(entry.claim.location, Reason.STARTS.of(entry.claim.subject)) for entry in starts)],
        )


def _at_start(why: Unknown) -> Unknown:
    return replace(why, reason=f"in initialisation, {why.reason}", hides_arithmetic=False)


def _conjuncts(guard: Term) -> list[tuple[Term, int]]:
    """What `guard` says of values that are not known, such as a driver's status. A reading's conditions stay."""
    found, pending = [], [guard]
    while pending:
        term = pending.pop()
        if term.op is Op.ALL:
            pending += term.args
        elif any(variable.name.startswith("?") for variable in variables([term])):
            found.append((term.args[0], 0) if term.op is Op.NOT else (term, 1))
    return found


def finish(m: Machine) -> Initialisation:
    """Leaves in the machine's memory the plain values, on which the Step can be built."""
    memory = m.path.memory
    words = {cell: value for cell, value in memory.items() if isinstance(value, Int | Float) and value.term.args}
    done = transform([m.path.guard, *(value.term for value in words.values())], plain)
    for cell, value in words.items():
        term = done[value.term]
        if isinstance(value, Float):
            memory[cell] = replace(float_of(term, value.format), is_special=value.is_special)
        else:
            memory[cell] = replace(value, term=term)
    return Initialisation(m.effects, {cell: value.term for cell, value in words.items()}, done[m.path.guard])
