"""The pass that decides, for each wrap that execution met, whether it is an obligation or is waived.

It goes by what happens to the value and by nothing else. Each stage rewrites the graph to one of the same values.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from irverify.model.step import Claim, Obligation, Waiver
from irverify.program.execution.semantics import fields
from irverify.program.execution.state.effects import Effects, Entry
from irverify.program.waivers import carries, checked_sums
from irverify.program.waivers.allowances import Allowances
from irverify.program.waivers.cancelling import Cancelling, widening
from irverify.program.waivers.clocks import Clocks, is_turn
from irverify.program.waivers.demands import Demands
from irverify.program.waivers.graph import Graph, is_modular, modular, rebuilt
from irverify.program.waivers.patterns import Patterns, as_offset
from irverify.program.waivers.reasons import Reason
from irverify.program.waivers.serial import sent_bit_by_bit
from irverify.program.waivers.words import Words
from irverify.terms import bits, build
from irverify.terms.interval import meet
from irverify.terms.rewrite import rebuild, transform
from irverify.terms.term import Interval, Op, Term, outcomes, walk, within, word

_WIDEST_CANCELLED = 32


@dataclass(frozen=True)
class Judged:
    new: Mapping[Term, Term]
    """Each term as the Step has it: a `WRAP` is left only where an obligation covers every use of it."""
    obligations: tuple[Obligation, ...]
    waivers: tuple[Waiver, ...]
    used: Mapping[Term, Term]
    """Where each of the watched variables is used."""
    cyclic: frozenset[str]
    """The states that never serve as a number which has to fit: clocks, and words of bits."""


def plain(term: Term, args: Sequence[Term]) -> Term:
    """For `transform`: the same value, with no wrap that is taken to fit, and with masks as arithmetic."""
    if term.op is Op.WRAP:
        return fields.simplified(build.mod(args[0], term.data[0], bool(term.data[1])))
    if term.op is Op.LE and len(items := build.parts(args[0])[1]) == 1 and items[0][0] == 1:
        shifted, constant = items[0][1], build.parts(args[0])[0]
        if shifted.op is Op.SHR and shifted.args[1].is_const:  # `v >> 15 > 0` is `v > 32767`.
            return build.less(shifted.args[0], build.const(1 - constant << shifted.args[1].low))
    if term.op in (Op.XOR, Op.OR):
        return (bits.bit_xor if term.op is Op.XOR else bits.bit_or)(*args)
    return fields.simplified(rebuild(term, args))


def judge(
    graph: Graph, effects: Effects, allowances: Allowances, carried: Iterable[Term], watched: set[Term]
) -> Judged:
    """`carried` are further terms to rewrite, which count as no use."""
    return _Pass(graph, effects, allowances, carried).run(watched)


class _Pass:
    def __init__(self, graph: Graph, effects: Effects, allowances: Allowances, carried: Iterable[Term]) -> None:
        self._effects = effects
        self._targets: dict[Term, list[str]] = {}
        for assignment in effects.assignments:
            for value in outcomes(assignment.value):
                self._targets.setdefault(value, []).append(assignment.name)
        allowances.match(effects)
        self._wraps = [entry for entry in effects.entries if entry.wrap]
        self._reasons: dict[Entry, Reason] = {}
        for entry in self._wraps:
            if reason := allowances.reason(entry, self._targets.get(entry.wrap or build.ZERO, ())):
                self._reasons[entry] = reason
        self._alternatives: dict[Entry, Interval] = {}
        self._counters = self._free_counters(graph)
        unread = [(build.TRUE, graph.following[v]) for v in graph.unread_states if v not in self._counters]
        checked = [(e.claim.guard, e.claim.value) for e in effects.entries if e.is_strict and e not in self._reasons]
        sent = [(build.TRUE, word) for word in sent_bit_by_bit(graph, effects.locations)]
        self._graph = replace(graph, results=[*graph.results, *unread, *sent], selectors=[*graph.selectors, *checked])
        claims = [term for e in effects.entries for term in (e.claim.guard, e.wrap or e.claim.value)]
        self._new = transform([*self._graph.roots, *graph.following, *claims, *carried], lambda term, _: term)

    def _free_counters(self, graph: Graph) -> set[Term]:
        clocks = Clocks(graph, {entry.wrap for entry in self._wraps if entry.wrap and entry.is_strict}, {})
        return set(filter(clocks.is_counter, graph.unread_states))

    def _adopt(self, done: Mapping[Term, Term]) -> None:
        """Go on with the rewritten graph. A wrap whose new operand always fits is cancelled."""
        for cut, entries in self._open().items():
            if not _is_same_cut(done[cut], cut):
                self._waive(entries, Reason.CANCELLED)
        self._new = {old: done[term] for old, term in self._new.items()}
        self._graph = self._graph.mapped(done)

    def _advance(self, change: Callable[[Term, list[Term]], Term]) -> None:
        self._adopt(transform(self._new.values(), change))

    def _cut(self, entry: Entry) -> Term:
        assert entry.wrap
        return self._new[entry.wrap]

    def _open(self) -> dict[Term, list[Entry]]:
        """The wraps that C defines and that are not yet waived, by their present node."""
        found: dict[Term, list[Entry]] = {}
        undefined = self._undefined()
        for entry in self._wraps:
            cut = self._cut(entry)
            if entry not in self._reasons and cut.op is Op.WRAP and cut not in undefined and not is_modular(cut):
                found.setdefault(cut, []).append(entry)
        return found

    def _undefined(self) -> set[Term]:
        return self._cuts(entry for entry in self._wraps if entry.is_strict and entry not in self._reasons)

    def _divided(self) -> set[Term]:
        """The wraps that hide a sign from a division. It then rounds the other way, which nothing later makes good."""
        dividends = set(walk(self._effects.divided, lambda term: term.op in build.CONDITIONS))
        return self._cuts(e for e in self._wraps if e.wrap in dividends and e.claim.value.low < 0 <= e.claim.limits[0])

    def _cuts(self, entries: Iterable[Entry]) -> set[Term]:
        return {self._cut(entry) for entry in entries if entry.wrap and _is_same_cut(self._cut(entry), entry.wrap)}

    def _demands(self, graph: Graph, new: Mapping[Term, Term] | None = None) -> Demands:
        undefined, confined = self._undefined(), {self._new[t] for t in self._effects.confined if t in self._new}
        if new is not None:
            return Demands(graph, {new[term] for term in undefined}, {new[term] for term in confined}, ())
        sums = checked_sums.candidates(graph, self._open())
        while True:
            demands = Demands(graph, undefined, confined, {test for tests in sums.values() for test in tests})
            measured = demands.conditions(set(sums), ())[1] if sums else {}
            guarded = {
                cut: tests
                for cut, tests in sums.items()
                if checked_sums.is_guarded(cut, tests, measured.get(cut, build.FALSE))
            }
            if len(guarded) == len(sums):
                return demands
            sums = guarded

    def _waive(self, entries: Iterable[Entry], reason: Reason) -> None:
        self._reasons.update(dict.fromkeys(entries, reason))

    def run(self, watched: set[Term]) -> Judged:
        cancelling = Cancelling(())
        if self._wraps:
            undefined = self._undefined()
            self._advance(lambda term, args: carries.without_wrap(term, args, undefined))
            self._by_origin()
            self._clocks()
            cancelling = Cancelling(self._undefined(), self._divided())
            self._advance(cancelling)
        causes = self._causes(cancelling)
        demands = self._by_use(cancelling.cancelled)
        return self._finish(demands, causes, watched)

    def _by_origin(self) -> None:
        """Waive by how the value was made and where its other bits go, and mark the cuts that the user allows."""
        graph, cuts = self._graph, self._open()
        live = {cut: entries for cut, entries in cuts.items() if cut in graph.users}
        patterns = Patterns(graph, {cut for cut, entries in live.items() if all(e.is_field for e in entries)})
        words = Words(graph, live, patterns.is_raw)
        meant = self._cuts(self._reasons) - cuts.keys() - self._undefined()
        indices = {self._new.get(term, term) for _, term in self._effects.indices}
        kept: set[Term] = set()
        offsets: set[Term] = set()
        for cut, entries in live.items():
            other = word(cut.data[0], not cut.data[1])
            reason = None if cut.closed else patterns.reason(cut)
            if reason is None and (cut in words.low or words.has_constant_top(cut, self._effects.shifted)):
                reason = Reason.SPLIT
            elif reason is None and entries[0].is_field and is_turn(cut, graph, indices):
                reason = Reason.TURN
            elif cut.closed and entries[0].is_field:
                reason = Reason.PICKED
            if reason is not None:
                self._waive(entries, reason)
                (meant if reason in (Reason.SPLIT, Reason.PICKED, Reason.TURN) else kept).add(cut)
            elif offset := as_offset(cut, cut.args[0]):
                offsets.add(cut)
                self._alternatives.update(dict.fromkeys(entries, (cut.low + offset[1], cut.high + offset[1])))
            elif cut in words.top or patterns.is_field(cut):
                self._alternatives.update(dict.fromkeys(entries, other))
                if within(cut.args[0].span, other):
                    self._waive(entries, Reason.SIGN)
                    kept.add(cut)

        def mark(term: Term, args: list[Term]) -> Term:
            if term in meant and term.op is Op.WRAP:
                return modular(args[0], *term.data)
            if term in kept:
                return build.mod(args[0], term.data[0], bool(term.data[1]))
            offset = as_offset(term, args[0]) if term in offsets else None
            return rebuilt(term, [offset[0]] if offset else args)

        self._advance(mark)

    def _clocks(self) -> None:
        graph, cuts = self._graph, self._open()
        clocks = Clocks(graph, self._undefined(), {v: why.reason for v, why in self._effects.unknowns.items()})
        differences = {cut: found for cut in cuts if cut in graph.users and (found := clocks.difference(cut))}
        while differences:
            done = clocks.rewritten(self._new.values(), differences)
            # To pass a reading on as it is does not use it as a number.
            copies = [use for use in graph.results if clocks.is_passed_on(use[1], differences.values())]
            results = [use for use in graph.results if use not in copies]
            trial = replace(graph, results=results, selectors=[*graph.selectors, *copies])
            demands = self._demands(trial.mapped(done), done)
            valid = {
                cut: found
                for cut, found in differences.items()
                if not any(demands[source].is_checked for source in found.sources)
            }
            if len(valid) == len(differences):
                self._waive((e for cut in valid if not _is_same_cut(done[cut], cut) for e in cuts[cut]), Reason.CLOCK)
                self._graph = trial
                self._adopt(done)
                return
            differences = valid

    def _causes(self, cancelling: Cancelling) -> dict[Entry, list[Entry]]:
        """For each wrap, the earlier ones that it took over. A signed value's way through unsigned words is none."""
        cuts = self._open()
        return {
            entry: [
                cuts[cause][0]
                for cause in cancelling.causes.get(cut, ())
                if cause in cuts and not (cut.low < 0 <= cause.low and cause.args[0].low < 0)
            ]
            for cut, entries in cuts.items()
            for entry in entries
        }

    def _by_use(self, cancelled: set[Term]) -> Demands:
        demands = self._demands(self._graph)
        counting = self._graph.downstream(self._counters, lambda *_: True) if self._counters else set()
        later: set[Term] = set()
        divided = self._divided()
        for cut, entries in self._open().items():
            demand, size = demands[cut], cut.data[0]
            if not demand.bits:
                idle = Reason.COUNTER if cut in counting else Reason.UNUSED
                self._waive(entries, Reason.CANCELLED if cut in cancelled else idle)
            elif not demand.magnitude:
                self._waive(entries, Reason.BITS)
            elif cut in divided and demand.is_checked:
                continue
            elif demand.magnitude <= size and not demand.is_checked:
                self._waive(entries, Reason.BITS if demand.bits > size else Reason.CANCELLED)
            elif max(demand.bits, demand.magnitude) <= size <= _WIDEST_CANCELLED:
                self._waive(entries, Reason.CANCELLED_LATER)
                later.add(cut)
        if not later:
            return demands
        self._advance(widening(self._graph, later))
        return self._demands(self._graph)

    def _finish(self, demands: Demands, causes: Mapping[Entry, list[Entry]], watched: set[Term]) -> Judged:
        new, cuts = self._new, self._open()
        guards = [(new[entry.claim.guard], build.ZERO) for entries in cuts.values() for entry in entries]
        used, measured = demands.conditions(cuts.keys() | watched, guards)
        for entry, other in list(self._alternatives.items()):
            cut = self._cut(entry)
            if cut.op is not Op.WRAP or within(meet(cut.args[0].span, other), cut.span):
                del self._alternatives[entry]
        covered = {cut for cut in cuts if measured.get(cut) is used.get(cut)} | self._undefined()
        covered -= self._cuts([*self._reasons, *self._alternatives])

        def final(term: Term, args: list[Term]) -> Term:
            if term in covered and term.op is Op.WRAP and not term.closed:
                return build.wrap(args[0], term.data[0], bool(term.data[1]))
            return plain(term, args)

        done = transform([*new.values(), *used.values(), *measured.values()], final)

        def claim_of(entry: Entry) -> Claim:
            claim, value = entry.claim, new[entry.claim.value]
            if entry.wrap and _is_same_cut(new[entry.wrap], entry.wrap):
                value = new[entry.wrap].args[0]
            targets = self._targets.get(entry.wrap or build.ZERO, [""])
            guard, alternative = done[new[claim.guard]], self._alternatives.get(entry)
            return replace(claim, guard=guard, value=done[value], alternative=alternative, target=targets[0])

        obligations: dict[Term, Obligation] = {}
        waived: dict[tuple[object, ...], Waiver] = {}
        for entry in self._effects.entries:
            claim = claim_of(entry)
            if entry in self._reasons:
                if (waiver := _waiver(claim, self._reasons[entry])) is not None:
                    key = waiver.location.file, waiver.location.line, self._reasons[entry]
                    waiver = waived.get(key, waiver)
                    waived[key] = replace(waiver, claims=(*waiver.claims, claim))
                continue
            if entry.wrap and (cut := new[entry.wrap]) in cuts:
                claim = replace(claim, guard=build.both(claim.guard, done[measured.get(cut, build.FALSE)]))
            blamed = [c for c in causes.get(entry, ()) if self._reasons.get(c) is not Reason.CANCELLED_LATER]
            for obligation in _obligations(claim, tuple(map(claim_of, blamed))):
                if obligation.failed is not build.FALSE:
                    obligations.setdefault(obligation.failed, obligation)
        return Judged(
            {old: done[term] for old, term in new.items()},
            tuple(obligations.values()),
            tuple(waived.values()),
            {variable: done[used[variable]] for variable in watched if variable in used},
            frozenset(variable.name for variable in self._graph.following if not demands[variable].is_checked),
        )


def _is_same_cut(new: Term, old: Term) -> bool:
    """Whether a wrap is still one, after its operand was rewritten. If that now fits, the wrap gave way to it."""
    return new.op is Op.WRAP and new.data == old.data and not is_modular(new)


def _obligations(claim: Claim, causes: tuple[Claim, ...]) -> list[Obligation]:
    """Causes on different branches each get an obligation of their own, so that each is searched for."""
    whole = Obligation(claim, claim.failed, causes)
    if claim.alternative or len({cause.guard for cause in causes}) < 2 or len({c.location.line for c in causes}) < 2:
        return [whole]
    return [*(Obligation(claim, build.both(whole.failed, cause.failed), (cause,)) for cause in causes), whole]


def _waiver(claim: Claim, reason: Reason) -> Waiver | None:
    is_constant = claim.value.is_const and reason in (Reason.UNUSED, Reason.CANCELLED, Reason.BITS)
    if reason in (Reason.PICKED, Reason.JOINED) or is_constant or claim.failed is build.FALSE:
        return None
    return Waiver(claim.location, reason.of(claim.subject))
