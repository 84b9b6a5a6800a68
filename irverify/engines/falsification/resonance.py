"""The worst input of a linear system: each sample at the extreme that the time-reversed response favours."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from irverify.engines.falsification.falsifier import Falsifier
from irverify.engines.falsification.responses import Measured, Modelled, Responses
from irverify.engines.falsification.stimuli import Stimuli, Values
from irverify.engines.proving.goals import restricted
from irverify.engines.simulation import Words, sliced
from irverify.linear.phased import TooLarge
from irverify.terms import build
from irverify.terms.rewrite import Substitution
from irverify.terms.term import Op, Term, variables, walk

_MOST_SETTINGS = 8
_MOST_NODES = 3000  # over all the settings
_MOST_TARGETS = 48


def excite(falsifier: Falsifier, stimuli: Stimuli) -> None:
    """Parameters, gains and mode inputs are held at a few settings; the other inputs swing."""
    step = falsifier.step
    nodes = walk([*falsifier.alarms, *(state.next for state in step.states)])
    steering = [min(t.args, key=lambda arg: arg.high - arg.low) for t in nodes if t.op is Op.MUL]
    steering += [term.args[0] for term in nodes if term.op in (Op.EQ, Op.SELECT) and len(variables(term.args[:1])) == 1]
    plain = {found[0] for term in steering if len(found := variables([term])) == 1}
    held = [*falsifier.params, *(v for v in falsifier.inputs if v in plain or v.high - v.low < 2)]
    choices = {v: list(dict.fromkeys([v.high, v.low, *stimuli.near_thresholds(v)])) for v in held}
    settings = [*stimuli.combinations(choices, _MOST_SETTINGS), *([{}] if held and not falsifier.params else [])]
    for setting in settings[: max(_MOST_NODES // len(nodes), 1)]:
        if falsifier.wanted:
            _Excitation(falsifier, setting).run()


def _targets(failed: Term) -> Iterator[tuple[Term, int]]:
    """The sums whose size decides a failure, each with the direction that brings it nearer."""
    pending, seen = [(failed, 1)], set()
    while pending:
        term, sign = item = pending.pop()
        if item not in seen:
            seen.add(item)
            if term.op is Op.SUM and len(term.args) == 1 and term.args[0].op is not Op.VAR:
                pending.append((term.args[0], sign if term.data[1] > 0 else -sign))
            elif term.op in (Op.SUM, Op.VAR):
                yield item
            elif term.op in (Op.NOT, Op.LE):
                pending.append((term.args[0], -sign))
            elif term.op in (Op.ALL, Op.ANY, Op.WRAP, Op.SHR, Op.QUOT, Op.ROUND, Op.MIN, Op.MAX, Op.ITE):
                pending += [(arg, sign) for arg in term.args[term.op is Op.ITE :]]
            elif term.op is Op.MUL:
                pending += [(arg, either) for arg in term.args for either in (1, -1)]


class _Excitation:
    def __init__(self, falsifier: Falsifier, setting: Values) -> None:
        self._falsifier, self._setting = falsifier, setting
        fix = Substitution({variable: build.const(value) for variable, value in setting.items()})
        step = falsifier.step.rewritten(fix) if setting else falsifier.step
        self._targets: dict[tuple[Term, int], list[int]] = {}
        for number in falsifier.wanted[-_MOST_TARGETS:]:
            claim = step.obligations[number].claim
            tested = build.negate(build.inside(claim.value, claim.limits))
            for target in _targets(claim.guard if tested.is_const else tested):
                self._targets.setdefault(target, []).append(number)
        self._roots = list(dict.fromkeys(term for term, _ in self._targets))
        self._step = restricted(step, self._roots)

    def run(self) -> None:
        falsifier, step = self._falsifier, self._step
        try:
            source: Responses = Modelled(step, self._roots, falsifier.budget)
        except TooLarge:
            if step.has_floats:
                return
            source = Measured(step, self._roots, falsifier.budget)
        signs = lru_cache(2)(lambda term: [(each > 0).astype(np.int8) - (each < 0) for each in source.of(term)])
        for (term, sign), numbers in list(self._targets.items())[: _MOST_TARGETS * bool(source.columns)]:
            for response in () if set(numbers).isdisjoint(falsifier.wanted) else signs(term):
                if not set(numbers).isdisjoint(falsifier.wanted):
                    self._drive(partial(self._rows, source, sign * response >= 0), len(response), numbers)

    def _drive(self, rows: Callable[[int], Words], longest: int, numbers: list[int]) -> None:
        """The whole response first. If that fails, ever shorter ends of it are tried, for a short witness."""
        falsifier = self._falsifier
        run = falsifier.play(whole := rows(longest))
        if run.alarm is None:
            falsifier.prefixes.insert(0, sliced(whole, 0, max(run.samples - 2, 1)))
        elif falsifier.number_of(run.alarm) not in numbers:
            # Another fault came first. A short burst may reach this one before it.
            for periods in (1, 2, 3, 4, 6, 8, 12, 16, 32):
                falsifier.play(rows(periods))
        else:
            short, enough = 0, longest
            while enough - short > 1 + enough // 16:
                periods = (short + enough) // 2
                short, enough = (
                    (short, periods) if falsifier.play(rows(periods)).alarm == run.alarm else (periods, enough)
                )

    def _rows(self, source: Responses, is_high: NDArray[np.bool_], periods: int) -> Words:
        simulator, is_high = self._falsifier.simulator, is_high[:periods][::-1]
        swung = list(dict.fromkeys(variable for _, variable in source.columns))
        # For each input and sample: 0 for its setting, 1 for its low end, and 2 for its high end.
        levels = np.zeros((len(swung), source.lead + len(is_high) * source.period), np.int8)
        for at, (phase, variable) in enumerate(source.columns):
            levels[swung.index(variable), source.lead + phase :: source.period] = is_high[:, at] + np.int8(1)
        starts = np.flatnonzero(np.concatenate([[True], (levels[:, 1:] != levels[:, :-1]).any(axis=0)]))
        ends = [self._setting, *({variable: variable.span[end] for variable in swung} for end in (0, 1))]
        choices = simulator.rows((1, values) for values in ends)
        rows = np.repeat(choices[:1], len(starts), axis=0)
        rows[:, 0] = np.diff(starts, append=levels.shape[1])
        for column, own in zip(map(simulator.column, swung), levels, strict=True):
            rows[:, column] = choices[own[starts], column]
        return rows
