"""The functions that run without being called here, and the endless loops in which some of them stay."""

import enum
import re
from functools import cached_property

from cparse import Program
from irverify.program.analysis.calls import CallGraph
from irverify.program.analysis.pointers import slot_of
from irverify.program.ir.records import Function, Instruction
from irverify.program.ir.regions import Loop, loops, regions

INIT_PREFIX = "__irverify_init"
"""Of the functions that are made from `--init` statements."""

_HANDLER = re.compile(r"(IRQHandler|_Handler|_isr|_ISR)$")
_CALLBACK = re.compile(r"(Callback|_callback|_cb|Hook)$")
_LIBRARY_CALLBACK = re.compile(r"HAL_\w+Callback")


class Root(enum.Enum):
    """How a function comes to run."""

    HANDLER = "an interrupt handler"
    CALLBACK = "a callback"
    TASK = "a task"
    MAIN = "main"
    SKETCH = "a sketch's loop"
    LOOP = "an endless loop"
    """In a function that something here calls, as `main` may once it has set up."""
    HOOK = "called through a pointer"
    EXPORTED = "exported, and called by nothing here"

    @property
    def is_thread(self) -> bool:
        return self not in (Root.HOOK, Root.EXPORTED)


def is_handler_name(name: str) -> bool:
    return bool(_HANDLER.search(name))


def is_callback_name(name: str) -> bool:
    return bool(_CALLBACK.search(name))


def is_counted(function: Function, loop: Loop) -> bool:
    """Whether it starts by comparing a local variable, as `for (i = 0; i < n; i++)` does."""
    head = function.body.blocks[loop.header]
    is_local = len(head) > 2 and head[0].opcode == "load" and slot_of(function, head[0].operands[0]) is not None
    is_test = is_local and all(each.opcode != "store" for each in head)
    return is_test and head[-2].opcode == "icmp" and head[-2].flags.isdisjoint(("eq", "ne"))


def instructions_of(function: Function, loop: Loop) -> list[Instruction]:
    return [i for name, block in function.body.blocks.items() if name in loop.blocks for i in block]


class Roots:
    def __init__(self, graph: CallGraph, program: Program) -> None:
        self._graph, self._program = graph, program
        self._loops: dict[Function, Loop | None] = {}

    @cached_property
    def kinds(self) -> dict[Function, Root]:
        found = {function: self._kind(function) for function in self._graph.defined.values()}
        return {function: kind for function, kind in found.items() if kind}

    @cached_property
    def sketch(self) -> tuple[Function, Function] | None:
        """Arduino's `setup` and `loop`, which the core's `main` calls."""
        plain = {f.source_name: f for f in self._graph.defined.values() if not f.arguments}
        is_sketch = {"setup", "loop"} <= plain.keys() and "main" not in self._graph.defined
        return (plain["setup"], plain["loop"]) if is_sketch else None

    @cached_property
    def constructors(self) -> list[str]:
        """The functions that build C++'s global objects, in their order."""
        has_any = "llvm.global_ctors" in self._program.ir
        return list(self._graph.mentions("llvm.global_ctors")) if has_any else []

    @property
    def is_whole(self) -> bool:
        """Whether the program has its `main`."""
        return "main" in self._graph.defined or self.sketch is not None

    @property
    def has_interrupts(self) -> bool:
        """Whether anything here can break into anything else."""
        kinds = list(self.kinds.values())
        return Root.HANDLER in kinds or Root.CALLBACK in kinds or kinds.count(Root.TASK) > 1

    def _kind(self, function: Function) -> Root | None:
        graph, name = self._graph, function.name
        if name.startswith(INIT_PREFIX) or name in self._program.modelled or name in self.constructors:
            return None
        if self.sketch and function in self.sketch:
            return Root.SKETCH if function is self.sketch[1] else None
        if name == "main":
            return Root.MAIN
        if name in self._program.interrupts:
            return Root.HANDLER
        if graph.registrations(function):
            return Root.TASK if self.sample_loop(function) else Root.CALLBACK
        if _LIBRARY_CALLBACK.fullmatch(name):
            return None if "weak" in function.flags else Root.CALLBACK
        is_uncalled = name not in graph.users
        if is_uncalled and is_handler_name(function.source_name):
            return Root.HANDLER
        if " ret " not in function.text and self.sample_loop(function):
            is_called = not is_uncalled and name not in graph.address_taken
            return Root.LOOP if is_called else None if is_uncalled and function.is_static else Root.TASK
        if name in graph.address_taken:
            return Root.HOOK
        if not is_uncalled or function.is_static:
            return None
        return Root.CALLBACK if is_callback_name(function.source_name) else Root.EXPORTED

    def is_handler(self, function: Function) -> bool:
        return function.name in self._program.interrupts or is_handler_name(function.source_name)

    def is_closed(self, symbol: str, is_static: bool) -> bool:
        """Whether all that uses a name is here: it is `static`, or the program has its `main`."""
        is_root = self._graph.defined.get(symbol) in self.kinds
        return not is_root and (is_static or self.is_whole)

    def sample_loop(self, function: Function) -> Loop | None:
        """The endless loop in which `function` does its work. That of an `ASSERT` or of a fault's trap is none."""
        if function not in self._loops:
            self._loops[function] = self._sample_loop(function) if " br " in function.text else None
        return self._loops[function]

    def take_as_endless(self, function: Function, loop: Loop) -> None:
        self._loops[function] = loop

    def _sample_loop(self, function: Function) -> Loop | None:
        def work(loop: Loop) -> tuple[int, int]:
            inside = instructions_of(function, loop)
            return self._graph.arithmetic(inside), len(inside)

        body = function.body
        loop = max((loop for loop in loops(regions(body).order) if loop.is_endless), key=work, default=None)
        if loop is None or not any(instruction.opcode == "ret" for instruction in body.instructions):
            return loop
        # A function that can also return gives up early, as a task may, or else the loop is where it fails.
        before = {label for label in body.blocks if not loop.blocks.isdisjoint(blocks_after(function, label))}
        rest = [i for label, block in body.blocks.items() if label not in before for i in block]
        ahead = [i for label in before - loop.blocks for i in body.blocks[label]]
        if self._graph.arithmetic(rest):
            return None
        is_started = function.name == "main" or bool(self._graph.registrations(function))
        is_started &= bool(work(loop)[0]) or not self._graph.arithmetic(ahead) or function.name == "main"
        return loop if is_started or work(loop)[0] > sum(map(self._graph.arithmetic, ([i] for i in ahead))) else None

    def running(self, function: Function) -> list[Instruction]:
        """What it executes once initialisation is over. A task's own set-up comes before its loop."""
        loop = self.sample_loop(function)
        if loop:
            return instructions_of(function, loop)
        return [] if function.name == "main" else list(function.body.instructions)


def blocks_after(function: Function, label: str, avoiding: str = "") -> set[str]:
    """The blocks that control can get to from `label`, itself among them, without passing through `avoiding`."""
    found, pending = set(), [label]
    while pending:
        if (each := pending.pop()) != avoiding and each not in found:
            found.add(each)
            pending += function.body.blocks[each][-1].labels
    return found
