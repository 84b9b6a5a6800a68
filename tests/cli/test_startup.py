"""What the command does to start quickly changes nothing but its speed."""

import subprocess
import sys

import pytest

PROBE = """
import copy, dataclasses, pickle
from dataclasses import dataclass, field, replace

@dataclass(frozen=True, order=True)
class Base:
    a: int
    b: tuple = field(default_factory=tuple)

@dataclass(frozen=True, kw_only=True)
class Derived(Base):
    c: int = 3

class Plain(Base):
    def __init__(self):
        super().__init__(7)

@dataclass(slots=True)
class Mutable:
    items: list

def outcome(action):
    try:
        return action()
    except Exception as error:
        return type(error).__name__, str(error)

print(Plain(), Derived(1, c=2), Base(1) < Base(2), Base(1) == Base(1), Base(1) != Derived(1), hash(Derived(1)))
print(replace(Derived(1), b=(2,)), pickle.loads(pickle.dumps(Base(4))), copy.deepcopy(Mutable([1])) == Mutable([1]))
for action in (lambda: setattr(Base(1), "a", 2), lambda: delattr(Derived(1), "c"), Base, lambda: hash(Mutable([]))):
    print(outcome(action))
"""


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_deferred_dataclasses_behave_as_pythons_own():
    deferred = f"from irverify.cli.startup import defer_dataclass_methods\ndefer_dataclass_methods()\n{PROBE}"
    assert python(deferred) == python(PROBE)


@pytest.mark.parametrize("change", ["sys.version_info = (3, 99, 0)", "del dataclasses._process_class"])
def test_another_python_is_left_as_it_is(change):
    code = f"""
import dataclasses, sys
from irverify.cli.startup import defer_dataclass_methods
{change}
before = dict(vars(dataclasses))
defer_dataclass_methods()
print(vars(dataclasses) == before)
"""
    assert python(code) == "True\n"
