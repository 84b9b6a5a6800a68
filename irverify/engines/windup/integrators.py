"""The states of the nominal model that integrate an input, and what each adds to an output."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq_mat

from irverify.base.graph import feedback_blocks, reachable
from irverify.linear.model import Disturbance
from irverify.linear.network import Network
from irverify.lti.polynomial import to_flint, to_fraction
from irverify.model.step import Output
from irverify.terms.term import Term


@dataclass(frozen=True)
class Integrator:
    state: Term
    output: Output
    gain: Fraction | None
    """What a unit of the state adds to the output before its clamp, once all filters have settled and with any other
    integrator at 0. None if the way there is not linear."""


def integrators(network: Network) -> Iterator[Integrator]:
    """Each state of a loop with a pole at 1, where an input feeds that loop and an output reads it."""
    step, system = network.step, network.system

    def leak(rows: list[int], columns: list[int]) -> fmpq_mat:
        entries = [(i == j) - to_flint(system.a[i].get(j, 0)) for i in rows for j in columns]
        return fmpq_mat(len(rows), len(columns), entries)

    blocks = [block for block in feedback_blocks(system.a) if leak(block, block).det() == 0]
    integrating = {n for block in blocks for n in block}
    for block in blocks:
        if min(network.columns_behind(block), default=system.inputs) >= network.mode.period * len(step.inputs):
            continue
        kernel, _ = leak(block, block).numer_denom()[0].nullspace()
        own = fmpq_mat([[kernel[n, 0]] for n in range(len(block))])
        later = [n for n in range(system.states) if n not in integrating and block[0] in reachable(system.a, [n])]
        settled = -leak(later, later).solve(leak(later, block) * own) if later else own
        mode = dict(zip([*block, *later], map(to_fraction, [*own.entries(), *settled.entries()]), strict=False))
        for index, output in enumerate(step.outputs):
            rows = network.output_rows(index)
            behind = reachable(network.graph, network.read_by(rows))
            cuts = (system.states + column for column in network.cuts_among(behind))
            is_cut = block[0] in reachable(network.graph, cuts)
            level = max(abs(sum((k * mode.get(n, 0) for n, k in system.c[row].items()), Fraction(0))) for row in rows)
            for n in block if level or is_cut else ():
                if mode[n]:
                    yield Integrator(network.mode.states[n], output, None if is_cut else level / abs(mode[n]))


def cuts_after_state(network: Network) -> list[Disturbance]:
    """What is not linear on the way from a state to an output."""
    rows = range(network.mode.period * len(network.step.outputs))
    cuts = network.cuts_among(reachable(network.graph, network.read_by(rows)))
    return [cut for cut in cuts.values() if network.states_behind(cut.operands)]
