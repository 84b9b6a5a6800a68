"""What irverify costs, each figure beside the same or a smaller piece of work in the same run.

Usage: python benchmarks/performance.py [eva | memory | study | ring | block | files | controllers]...

`eva` needs Debian's frama-c-base. `memory` and `study` take release 0.1.0 from this repository's history.
"""

import contextlib
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import against_eva
from command import ROOT, Measured, environment, measure, run
from growth import fir

RELEASE = "2223c0d"
LIMIT = 40
"""Seconds after which one run is stopped, and has no verdict."""
LOWPASS = ROOT / "samples" / "lowpass.c"
M4 = "--mcu=cortex-m4-168mhz"

BLOCK = """#include <stdint.h>
static int16_t x1, x2, y1, y2;
void lowpass_block(const int16_t *in, int16_t *out, uint32_t n)
{
    for (uint32_t i = 0; i < n; i++) {
        int16_t x = in[i], y = (1600L * x + 3199L * x1 + 1600L * x2 + 15447L * y1 - 5461L * y2) >> 14;
        x2 = x1, x1 = x, y2 = y1, y1 = y;
        out[i] = y;
    }
}
"""
DRIVER = """
uint16_t driver{file}_{n}(const uint8_t *data, uint16_t length)
{{
    uint16_t crc = {n};
    for (uint16_t i = 0; i < length; i++) {{
        crc ^= (uint16_t)data[i] << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
    }}
    return crc;
}}
"""


@cache
def release():
    tree = Path("release").resolve()
    tree.mkdir()
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree


def written(name, text):
    Path(name).write_text(text)
    return name


def quickest(*commands, repeats=3, **options):
    """For each command its quickest run. They take turns, so that a change in the machine's load touches all."""
    rounds = []
    while len(rounds) < repeats and sum(each.seconds for runs in rounds for each in runs) < 10:
        rounds.append([measure(*command, limit=LIMIT, **options) for command in commands])
    return [min(runs, key=lambda each: each.seconds) for runs in zip(*rounds, strict=True)]


def ratio(large, small, check="overflow"):
    if check and not (large.output and small.output):
        return f"no report ({large.seconds:.2f} s against {small.seconds:.2f} s; a run is stopped at {LIMIT} s)"
    verdicts = ", ".join(dict.fromkeys(each.verdict(check) for each in (large, small)) if check else ["as expected"])
    return (
        f"{large.seconds / small.seconds:.2f} times ({large.seconds:.2f} s against {small.seconds:.2f} s; {verdicts})"
    )


def eva():
    work = "the overflow check of each sample, against Eva at precision 5"
    if not shutil.which("frama-c"):
        yield work, "not measured: frama-c is not installed"
        return
    pairs = [against_eva.side_by_side(*case, repeats=2) for case in against_eva.cases()]
    ratios = [own.seconds / peer.seconds for own, peer in pairs]
    own, peer = (statistics.median(each.seconds for each in runs) for runs in zip(*pairs, strict=True))
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    yield work, f"median {statistics.median(ratios):.2f} times, {spread} ({own:.2f} s against {peer:.2f} s)"


def memory():
    for name, span in (("12-bit", "-2048:2047"), ("full-scale", "-32768:32767")):
        flags = LOWPASS, "--mcu=msp430-16mhz", "--sample-rate=1kHz", f"--input=x={span}"
        now, then = (measure(*flags, tree=tree, memory=True) for tree in (ROOT, release()))
        sizes = f"{now.megabytes:.0f} MB against {then.megabytes:.0f} MB"
        yield f"all four checks on a biquad with a {name} input, against 0.1.0", f"{sizes}; {ratio(now, then)}"


def study():
    now, then = (
        run([sys.executable, tree / "benchmarks" / "ball_and_beam.py"], env=environment(tree))
        for tree in (ROOT, release())
    )
    yield "the ball-and-beam study, against 0.1.0", "a result is wrong" if now.status else ratio(now, then, None)
    # Since 0.1.0 the study has gained bit-true runs with the plant, which come after the configurations.
    found = (re.search(rb"All four checks took ([\d.]+) s", each.output) for each in (now, then))
    if all(seconds := [match and float(match[1]) for match in found]):
        yield "its 36 configurations alone", ratio(*(Measured(b"", 0, each, 0) for each in seconds), None)


def ring():
    files = [written(f"fir{is_ring:d}.c", fir(1024, is_ring)) for is_ring in (True, False)]
    for name, span in (("12-bit", "-2048:2047"), ("full-scale", "-32768:32767")):
        commands = ([file, M4, "--check=overflow,stability", f"--input=x={span}"] for file in files)
        on_ring, shifted = quickest(*commands, repeats=3, memory=True)
        work = f"a 1,024-tap FIR on a ring with a {name} input, against a shifted line"
        yield work, f"{ratio(on_ring, shifted)}, {on_ring.megabytes:.0f} MB"


def block():
    flags = written("block.c", BLOCK), M4, "--sample-rate=100Hz", "--input=in=-2048:2047"
    long, short = quickest(*([*flags, f"--input=n={length}"] for length in (256, 16)))
    sizes = f"JSON of {len(long.output) / 1e3:.0f} kB against {len(short.output) / 1e3:.0f} kB"
    yield "all four checks on a block of 256 samples, against one of 16", f"{ratio(long, short)}, {sizes}"


def drivers(count):
    """Files of twenty functions that no controller calls."""
    bodies = ("".join(DRIVER.format(file=file, n=n) for n in range(20)) for file in range(count))
    return [written(f"driver{file}.c", f"#include <stdint.h>\n{body}") for file, body in enumerate(bodies)]


def files():
    flags = LOWPASS, M4, "--entry=lowpass_step", "--input=x=-2048:2047"
    yield "a biquad linked with 99 other files, against itself alone", ratio(*quickest([*flags, *drivers(99)], flags))


def controllers():
    steps = [f"lowpass{n}" for n in range(6)]
    sources = [written(f"{step}.c", LOWPASS.read_text().replace("lowpass_step", step)) for step in steps]
    top = f'mcu = "cortex-m4-168mhz"\ninput.x = "-2048:2047"\nfiles = {json.dumps([*sources, *drivers(24)])}\n'
    tables = [f'[[controller]]\nentry = "{step}"\n' for step in steps]
    one, six = (written(f"project{count}.toml", top + "".join(tables[:count])) for count in (1, 6))
    listed = written("listed.toml", f"{top}entry = {json.dumps(steps)}")
    alone, apart, together = quickest([one], [six], [listed])
    yield "six controllers over the same 30 files, each in a table of its own, against one", ratio(apart, alone)
    yield "the same as six entries of one program", ratio(together, alone)


def main():
    rows = {row.__name__: row for row in (eva, memory, study, ring, block, files, controllers)}
    if not rows.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    print("| work | measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name in sys.argv[1:] or rows:
            for work, figure in rows[name]():
                print(f"| {work} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
