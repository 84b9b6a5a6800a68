"""Where the linked code has the peripheral registers that the source only names.

The source's are sorted into those that the step only reads, only writes, or does both to, and so are the addresses that
the linked code touches. A register that is alone in its class can then lie in only one place.
"""

from collections import defaultdict
from dataclasses import replace

from irverify.machine.accesses import find_accesses, object_size, reachable_functions
from irverify.machine.bound import Machine
from irverify.machine.obstacle import Obstacle
from irverify.machine.target import Target
from irverify.model.layout import Address
from irverify.program.ir.module import Module


def with_registers(machine: Machine, module: Module, entry: str) -> Target:
    """Only runs may rest on this. Raises `OutOfTime`."""
    target = machine.target
    accesses = find_accesses(module, reachable_functions(module, [entry]))
    named = defaultdict(list)
    for name in sorted(accesses.volatile | accesses.stored):
        if module.global_named(name).initializer is None and target.locate(Address(name, 0)) is None:
            named[name in accesses.volatile, name in accesses.stored].append(name)
    if not named:
        return target
    try:
        image = machine.explore({})[0].paths.core.memory.image
    except Obstacle:
        return target
    touched = defaultdict(list)
    for at in sorted(image.ports_read | image.ports_written):
        touched[at in image.ports_read, at in image.ports_written].append(at)
    starts = {
        names[0]: places[0]
        for kind, names in named.items()
        if len(names) == 1 and (places := touched[kind])
        if places == list(range(places[0], places[0] + object_size(module, names[0])))
    }

    def locate(address: Address) -> int | None:
        return starts[address.object] + address.offset if address.object in starts else target.locate(address)

    return replace(target, locate=locate)
