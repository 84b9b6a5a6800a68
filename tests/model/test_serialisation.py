import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import pytest

from irverify.model.serialisation import MalformedStep, from_data, to_data
from irverify.pipeline import load
from irverify.settings import Settings

ROOT = Path(__file__).parents[2]
AWKWARD = """
int helper(int);
static const short table[4] = {3, -1, 4, 1};
static unsigned char ticks;
static int sum;
int step(short x, unsigned char k) {
    ticks++;
    sum += table[k] * x / (k | 1) + (x ^ ticks) % 7;
    return x == 77 ? helper(sum) : sum << (k & 3);
}
"""


def step_of(path):
    return load(Settings((path,), "msp430-16mhz")).steps[0]


def contents(step):
    return {f.name: getattr(step, f.name) for f in dataclasses.fields(step)}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    path = tmp_path_factory.mktemp("step") / "awkward.c"
    path.write_text(AWKWARD)
    return step_of(path)


def test_a_step_is_read_back_equal(awkward):
    assert awkward.obligations and awkward.unknowns and awkward.locations
    for step in (awkward, step_of(ROOT / "samples" / "pid_clamped.c")):
        assert contents(from_data(json.loads(json.dumps(to_data(step))))) == contents(step)


def test_another_process_reads_it(awkward):
    """There no term is interned yet, so each is built from the data alone."""
    script = "import json, sys; from irverify.model.serialisation import *; "
    script += "json.dump(to_data(from_data(json.load(sys.stdin))), sys.stdout)"
    text = json.dumps(to_data(awkward))
    assert subprocess.check_output([sys.executable, "-c", script], input=text, text=True, cwd=ROOT) == text


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.pop("format"),
        lambda data: data["terms"].pop(),
        lambda data: data["terms"].reverse(),
        lambda data: data["terms"].insert(0, ["NO_SUCH", [], []]),
        lambda data: data["step"].update(halts=-1),
        lambda data: data["step"]["states"][0].update(initial="0"),
        lambda data: data["step"].pop("outputs"),
    ],
)
def test_damaged_data_is_refused(awkward, damage):
    data = to_data(awkward)
    damage(data)
    with pytest.raises(MalformedStep):
        from_data(data)
