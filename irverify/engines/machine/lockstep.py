"""The linked code and the Step, run side by side from reset."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from irverify.base.budget import Budget
from irverify.engines.machine.signals import WRAPS
from irverify.engines.simulation import Simulator, pack, unpack, witness
from irverify.machine import start
from irverify.machine.bound import Machine
from irverify.machine.obstacle import Obstacle
from irverify.machine.state.core import Core
from irverify.machine.state.image import Image
from irverify.machine.state.memory import Memory
from irverify.model.layout import Address
from irverify.model.runs import Witness
from irverify.model.step import Output, Step
from irverify.terms import build
from irverify.terms.concrete import Evaluator, wrapped
from irverify.terms.term import Term, nearest_zero, reached

Segments = Sequence[tuple[int, Mapping[Term, int]]]
"""How long each set of inputs and parameters is held."""

# Of a longer hold, the linked code runs only the start and the end.
_LONGEST_HOLD, _ENDS_OF_HOLD = 40, 4
_INIT_SECONDS = 0.2  # as a counted effort


@dataclass(frozen=True)
class Difference:
    output: str
    source_value: int
    binary_value: int
    witness: Witness


class Lockstep:
    def __init__(self, step: Step, machine: Machine, inits: Sequence[str], budget: Budget) -> None:
        """`inits` are the functions that initialise the program, if they take no arguments."""
        self._inits = inits
        self.borrows_init = False
        """Some of what the linked code starts with is what the source's initialisation stores."""
        self.step, self.machine, self._budget = step, machine, budget
        self.samples = 0
        """In which all the outputs that could be compared agreed."""
        self.unfollowed: set[str] = set()
        """Outputs that the linked code computes in a way that is not followed."""
        links = step.nexts
        self.outputs = [
            output
            for output in step.outputs
            if self._is_placed(output) and step.unknowns.keys().isdisjoint(reached([output.value], links))
        ]
        slots = machine.target.layout.slots
        self.handed_back = [v for v in step.initial if v.name in slots and slots[v.name].argument is not None]
        """The states that the caller keeps, as the last result."""
        faults = [each.failed for each in step.obligations if each.claim.kind not in WRAPS]
        self._stops = build.any_of([step.halts, *faults, *(code.reached for code in step.unsupported)])
        """After these, the Step does not say what the code does."""
        self._evaluate = Evaluator([self._stops, *links.values(), *(output.value for output in self.outputs)])

    @property
    def unplaced(self) -> list[str]:
        """The inputs and parameters that cannot be given to the linked code."""
        target = self.machine.target

        def is_placed(name: str) -> bool:
            slot = target.layout.slots.get(name)
            if slot is None or slot.address is None:
                return slot is not None and slot.argument in target.parameters
            return target.locate(slot.address) is not None

        return [variable.name for variable in (*self.step.inputs, *self.step.params) if not is_placed(variable.name)]

    def reset(self) -> Memory:
        target = self.machine.target
        image, layout = Image(target.addresses, exact=True), target.layout
        image.initial = self._initial
        pointers = [f for f in layout.facts if isinstance(f.value, Address) and f.value.object in layout.objects]
        # A second fact about one place is a value that the harness holds there.
        counts = Counter(fact.address for fact in layout.initialised)
        facts = [f for f in layout.initialised if counts[f.address] > 1 or target.locate(f.address) not in self._stored]
        self.borrows_init = any(counts[fact.address] == 1 for fact in facts)
        start.add_facts(image, target, (replace(fact, fixed=False) for fact in (*pointers, *facts)))
        return Memory(image)

    @cached_property
    def _initial(self) -> dict[int, int]:
        target = self.machine.target
        starts = {name: target.locate(Address(name, 0)) or 0 for name in target.layout.objects}
        zeroed = {starts[name] + k: 0 for name, size in target.layout.objects.items() for k in range(size)}
        return {**target.reset, **zeroed, **self._stored}

    @cached_property
    def _stored(self) -> dict[int, int]:
        """What the linked code's own initialisation stores. Nothing, unless it all comes out as known values."""
        target, share = self.machine.target, self._budget.share(_INIT_SECONDS / self._budget.seconds)
        machine, image = Machine(target, self.machine.mcu, share), Image(target.addresses, exact=True)
        image.initial, memory = target.reset, Memory(image)
        for name in self._inits:
            if (pointer := target.locate(Address(name, 0))) is None:
                return {}
            try:
                ending = machine.run(pointer * target.isa.code_address_unit & ~1, start.entry_core(memory, target.isa))
            except Obstacle:
                return {}
            if ending is None:
                return {}
            memory = ending.paths.core.memory
        values = {at: memory.peek(at, 1) for at in memory.written() if target.addresses.is_ram(at, at)}
        is_known = memory.is_followed and all(value.is_const for value in values.values())
        return {at: value.low for at, value in values.items() if is_known}

    def run(self, segments: Segments) -> Difference | None:
        """Raises `Obstacle` and `OutOfTime`."""
        memory, state = self.reset(), self.step.initial
        done: list[tuple[int, Mapping[Term, int]]] = []
        for repeat, chosen in segments:
            given, held = self._consistent(chosen), 0
            while held < repeat:
                if held == _ENDS_OF_HOLD and repeat > _LONGEST_HOLD:
                    if (later := self._skip(memory, state, given, repeat - 2 * _ENDS_OF_HOLD)) is None:
                        return None
                    state, held = later, repeat - _ENDS_OF_HOLD
                values = self._evaluate({**dict.fromkeys(self.step.unknowns, 0), **state, **given})
                if values[self._stops]:
                    return None
                memory.forget_peripherals()
                passed = {v: state[v] for v in self.handed_back}
                ending = self.machine.call(memory, {v.name: build.const(x) for v, x in (given | passed).items()})
                if ending is None or not (results := self._results(ending.paths.core)):
                    return None
                held += 1
                for output, value in results.items():
                    if value != wrapped(values[output.value], self._bits(output), output.value.low < 0):
                        return Difference(
                            output.name, values[output.value], value, self._witness([*done, (held, given)])
                        )
                self.samples += 1
                memory, state = ending.paths.core.memory, {s.variable: values[s.next] for s in self.step.states}
            done.append((repeat, given))
        return None

    def state_in(self, core: Core) -> dict[Term, Term | None]:
        """What the linked code holds for each state, unsigned."""
        target = self.machine.target
        slots = {
            state.variable: target.layout.slots.get(state.name)
            for state in self.step.states
            if state.variable not in self.handed_back
        }
        return {v: start.read_slot(core, target, slot) if slot and slot.address else None for v, slot in slots.items()}

    def holds(self, memory: Memory, state: Mapping[Term, int]) -> bool:
        """Whether the linked code keeps the whole state where the source does, and has these values there."""
        target = self.machine.target
        held = self.state_in(start.entry_core(memory, target.isa))
        return all(
            value is not None and value is build.const(state[v] % (1 << 8 * target.layout.slots[v.name].size))
            for v, value in held.items()
        )

    def _skip(
        self, memory: Memory, state: Mapping[Term, int], given: Mapping[Term, int], samples: int
    ) -> dict[Term, int] | None:
        """Let the Step alone run on, and put the state that it comes to in the machine's memory."""
        if not self.holds(memory, state):
            return None
        simulator = self._simulator
        before = pack([state[variable] for variable in simulator.variables])
        run = simulator.run(simulator.rows([(samples, given)]), self._budget, before)
        later = dict(zip(simulator.variables, unpack(run.state, simulator.variables), strict=True))
        start.supply(memory, self.machine.target, {v.name: build.const(x) for v, x in later.items()})
        return later if run.alarm is None else None

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.step, [self._stops])

    def _witness(self, segments: Iterable[tuple[int, Mapping[Term, int]]]) -> Witness:
        return witness(self._simulator, self._simulator.rows(segments), self._budget)

    def _consistent(self, chosen: Mapping[Term, int]) -> dict[Term, int]:
        """Several readings of one place in a sample get one value."""
        slots, free = self.machine.target.layout.slots, (*self.step.inputs, *self.step.params)
        by_slot = {slots[v.name]: chosen.get(v, nearest_zero(v)) for v in reversed(free)}
        return {v: by_slot[slots[v.name]] for v in free}

    def _is_placed(self, output: Output) -> bool:
        target = self.machine.target
        slot = target.layout.output_slots.get(output.name)
        return slot is not None and (slot.address is None or target.locate(slot.address) is not None)

    def _bits(self, output: Output) -> int:
        return 8 * self.machine.target.layout.output_slots[output.name].size

    def _results(self, core: Core) -> dict[Output, int]:
        target, results = self.machine.target, {}
        for output in self.outputs:
            value = start.read_slot(core, target, target.layout.output_slots[output.name])
            if value is not None and value.is_const:
                results[output] = wrapped(value.low, self._bits(output), output.value.low < 0)
            else:
                self.unfollowed.add(output.name)
        return results
