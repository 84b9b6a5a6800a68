"""Library code is given back only in the command's own processes, and still works afterwards."""

import subprocess
import sys

PROBE = """
import os
from llvmlite import binding
from irverify.base import pages
from irverify.running.memory import resident

def released(occasion):
    before = resident(os.getpid())
    pages.release_code(occasion)
    return before - resident(os.getpid()) > 5e6

def works():
    return "ret i8 7" in str(binding.parse_assembly("define i8 @f() { ret i8 7 }"))

print(works(), released("native code"))
pages.allow_release()
print(released("native code"), works(), released("native code"))
"""


def test_code_is_released_once_and_only_when_allowed():
    said = subprocess.run([sys.executable, "-c", PROBE], capture_output=True, text=True, check=True).stdout
    assert said.split() == ["True", "False", "True", "True", "False"]
