"""Satisfiability through Z3, within a counted effort, a deadline and a limit on memory."""

import contextlib
import enum
import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from irverify.base.budget import Budget, OutOfTime
from irverify.base.errors import ToolError
from irverify.terms.build import FALSE, TRUE
from irverify.terms.concrete import Evaluator
from irverify.terms.smtlib import Integers, Vectors
from irverify.terms.term import Op, Term, is_floating, nearest_zero, signed_bits, variables, walk

# Z3's resource units. It spends about half a million in a second on integers, and millions on vectors.
QUICK = 400_000
UNLIMITED = 0

_MEMORY = 4 << 30  # for a budget that sets no limit
COST_OF_QUERY, _COST_OF_NODE = 5_000, 30
_COST_OF_BEING_STUCK = 750_000
_CHEAPER_BITWISE = 8  # A unit of Z3's takes about this much less time on vectors than on integers.
_BITWISE = (Op.AND, Op.OR, Op.XOR)


class Theory(enum.Enum):
    INTEGERS = enum.auto()
    """Best for sums and shifts. A model may be wrong where two unknowns meet in a bitwise operator."""
    UNWRAPPED = enum.auto()
    """Integers, with every `WRAP` read as the identity."""
    VECTORS = enum.auto()
    """Exact. Best for narrow words, products of unknowns and bit manipulation."""


@dataclass(frozen=True)
class Answer:
    satisfiable: bool | None
    """None if the effort or the memory ran out."""
    model: Mapping[Term, int] = field(default_factory=dict)
    """A value for each variable in the query. If the answer is not known, these are at best a guess."""
    spent: int = 0
    """The effort that the query took, with a charge for setting it up."""
    out_of_memory: bool = False

    def value(self, variable: Term) -> int:
        """A variable that the query does not mention gets the value in its range that is nearest zero."""
        return self.model.get(variable, nearest_zero(variable))


def decide(
    assertions: Sequence[Term], budget: Budget, effort: int = QUICK, *, wraps_fit: bool = False, bitwise_effort: int = 0
) -> Answer:
    """Over the integers, and then over bit vectors if an operator that integers handle badly has left it open.

    With `wraps_fit`, the assertions must say that each `WRAP` that matters has an operand that fits.
    """
    answer = solve(assertions, Theory.UNWRAPPED if wraps_fit else Theory.INTEGERS, budget, effort)
    doubtful = _BITWISE if answer.satisfiable else (*_BITWISE, Op.MUL)
    nodes = walk(assertions)
    if answer.satisfiable is False or not any(term.op in doubtful for term in nodes) or any(map(is_floating, nodes)):
        return answer
    if answer.satisfiable:
        values = Evaluator(assertions)({variable: answer.value(variable) for variable in variables(assertions)})
        if all(values[term] for term in assertions):
            return answer
    exact = solve(assertions, Theory.VECTORS, budget, bitwise_effort or effort)
    model = answer.model if exact.satisfiable is None else exact.model
    return replace(exact, model=model, spent=answer.spent + exact.spent)


def solve(assertions: Sequence[Term], theory: Theory, budget: Budget, effort: int = QUICK) -> Answer:
    """Can all the conditions hold, with each variable in its range? Raises `OutOfTime` at the deadline."""
    budget.check()
    if FALSE in assertions:
        return Answer(False)
    # A float would take a vector of hundreds of bits.
    is_bitwise = theory is Theory.VECTORS and not any(map(is_floating, walk(assertions)))
    encoding = Vectors() if is_bitwise else Integers(theory is Theory.UNWRAPPED)
    text = encoding.text([term for term in assertions if term is not TRUE])
    free = {name: term for term, name in encoding.names.items() if term.op is Op.VAR}
    # The other half of the memory is left to the process that asks.
    query = text, is_bitwise, effort, (budget.memory or _MEMORY) >> 21, set(free)
    status, units, values = _process().ask(query, budget)
    spent = COST_OF_QUERY + _COST_OF_NODE * len(encoding.names) + units // (_CHEAPER_BITWISE if is_bitwise else 1)
    model = {}
    for name, value in values.items():
        width = signed_bits(free[name].span)
        model[free[name]] = value - (1 << width) if is_bitwise and value >> (width - 1) else value
    if status not in ("sat", "unsat", "unknown", "memory"):
        raise ToolError(f"Z3 refused a query: {status}")
    return Answer({"sat": True, "unsat": False}.get(status), model, spent, status == "memory")


class _Process:
    """Z3's process. It ends with this object."""

    def __init__(self) -> None:
        command = [sys.executable, "-P", "-S", str(Path(__file__).with_name("z3_process.py"))]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        pipe = subprocess.PIPE
        self.child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
        self._parent, self._stop = os.getpid(), weakref.finalize(self, _end, self.child)
        assert self.child.stdout
        if not self.child.stdout.read(1):
            raise ToolError("Z3 could not be started: check that `import z3` works, and the limit on memory")

    @property
    def is_running(self) -> bool:
        return self._parent == os.getpid() and self.child.poll() is None

    def ask(self, query: tuple[str, bool, int, int, set[str]], budget: Budget) -> tuple[str, int, dict[str, int]]:
        assert self.child.stdin and self.child.stdout
        # Z3 does not look at the clock in every loop, so it is not asked to stop: it is killed.
        timer = threading.Timer(min(budget.remaining(), threading.TIMEOUT_MAX), self.child.kill)
        timer.start()
        reply: tuple[str, int, dict[str, int]] = "memory", query[2], {}
        try:
            # A process that ends by itself has been refused memory, or has been killed for taking too much.
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
                self.child.stdin.write(pickle.dumps(query))
                self.child.stdin.flush()
                reply = pickle.load(self.child.stdout)
        finally:
            timer.cancel()
            if reply[0] == "memory" or budget.remaining() <= 0:
                self._stop()
        if reply[0] == "memory" and budget.remaining() <= 0:
            raise OutOfTime
        if reply[0] == "memory" and self.child.returncode == -getattr(signal, "SIGPROF", 0):
            return "unknown", _COST_OF_BEING_STUCK + 5 * query[2], {}
        return reply


def _end(child: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError), child:
        child.kill()


_thread = threading.local()


def _process() -> _Process:
    """Each thread starts its own at its first query, and another after one has been lost."""
    process: _Process | None = getattr(_thread, "process", None)
    if process is None or not process.is_running:
        process = _thread.process = _Process()
    return process
