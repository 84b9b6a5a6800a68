"""Generates and verifies the 36 ball-and-beam configurations, and compares each result with the expected one.

Run `python benchmarks/ball_and_beam.py`. It prints the table of docs/ball-and-beam.md, and exits with 1 on a mismatch.
"""

import math
import os
import sys
import tempfile
import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import zip_longest
from pathlib import Path
from typing import Any

import irverify

STUDY = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
FORMS = ("df1", "df2", "tdf2")
SEARCHED = ("overflow", "limit-cycle")
CORES = 2

Row = dict[str, Any]


def source_of(row: Row, form: str) -> str:
    return irverify.generate(
        STUDY["controllers"][row["controller"]],
        gain=row["gain"],
        format=row["format"],
        form=form,
        input_range=(-row["input"], row["input"]),
    ).source


def verify(row: Row, form: str, **options: Any) -> irverify.Controller:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "controller.c")
        path.write_text(source_of(row, form), encoding="utf-8")
        report = irverify.verify(path, mcu="msp430-16mhz", sample_rate="100Hz", any_state=True, **options)
    return report.controllers[0]


def mismatches(row: Row, form: str, controller: irverify.Controller) -> Iterator[str]:
    expected = row["expected"]
    verdicts = {name: expected[name][FORMS.index(form)] for name in SEARCHED}
    for name, verdict in {**verdicts, "stability": expected["stability"], "timing": "proved"}.items():
        if verdict not in ("open", controller.checks[name].verdict):
            yield f"{name} is {controller.checks[name].verdict}, not {verdict}"
    radius = controller.checks["stability"].max_pole_radius
    if radius is None or not math.isclose(radius, expected["max_pole_radius"], rel_tol=1e-5):
        yield f"the largest pole is {radius}, not {expected['max_pole_radius']}"
    # The extracted ratio is in lowest terms and the expected one need not be, so they are compared crosswise.
    for transfer in controller.transfer_functions:
        crosswise = product(transfer.num, expected["den"]), product(transfer.den, expected["num"])
        if any(left != right for left, right in zip_longest(*crosswise, fillvalue=0)):
            yield f"the transfer function is {transfer.num} / {transfer.den}"
    if any(expected["num"]) and not controller.transfer_functions:
        yield "no transfer function was extracted"


def product(p: tuple[Fraction, ...], q: list[int]) -> list[Fraction]:
    result = [Fraction(0)] * (len(p) + len(q) - 1)
    for i, left in enumerate(p):
        for j, right in enumerate(q):
            result[i + j] += left * right
    return result


def closed_loop(loop: Row) -> tuple[str, list[str]]:
    """One row in its loop with the plant, linear and bit for bit: its line of the table, and what is unexpected."""
    row = STUDY["rows"][loop["row"] - 1]
    setpoint = round(STUDY["setpoint"] * 2 ** row["format"][1])
    options = {"plant": f"K * {STUDY['plant']}", "loop_gain": row["gain"]}
    linear, ranged = (
        verify(row, "df1", **options, plant_param={"K": gain}, check="closed-loop").checks["closed-loop"]
        for gain in ("1", STUDY["tolerance"])
    )
    limits = {"setpoint": setpoint, "max_settling": STUDY["settling"], "check": "response,loop-overflow"}
    response, overflow = verify(row, "df1", **options, plant_param={"K": 1}, **limits).checks.values()
    fault = overflow.findings[0].witness.samples - 1 if overflow.findings else None
    found = {
        "verdict": linear.verdict,
        "radius": round(linear.max_uncancelled_radius, 6),
        "response": response.verdict,
        "reading": response.reading,
        "loop-overflow": overflow.verdict,
        "fault": fault,
    }
    cells = [
        loop["row"],
        f"{linear.verdict}, {linear.max_uncancelled_radius:.6f}",
        f"{ranged.verdict}, {ranged.max_uncancelled_radius:.6f}",
        f"{response.verdict}: {response.reading:,} for {setpoint} in sample {response.witness.samples - 1:,}",
        overflow.verdict + ("" if fault is None else f" in sample {fault}"),
    ]
    faults = [f"loop of row {loop['row']}: {key} is {value}" for key, value in found.items() if loop.get(key) != value]
    return f"| {' | '.join(map(str, cells))} |", faults


def table_row(number: int, row: Row, form: str, controller: irverify.Controller) -> str:
    def beside(name: str, paper: str) -> str:
        return f"{controller.checks[name].verdict} ({paper})"

    cells = [
        number,
        f"{row['controller']}/{row['gain']:g}",
        row["input"],
        "`<{},{}>`".format(*row["format"]),
        form,
        *(beside(name, row["paper"][name][FORMS.index(form)]) for name in SEARCHED),
        beside("stability", row["paper"]["stability"]),
        controller.checks["timing"].cycles,
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> int:
    started = time.monotonic()
    cases = [(number, row, form) for number, row in enumerate(STUDY["rows"], 1) for form in FORMS]
    with ProcessPoolExecutor(CORES) as pool:
        verified = pool.map(verify, [row for _, row, _ in cases], [form for _, _, form in cases])
        loops = pool.map(closed_loop, STUDY["loops"])
        controllers, seconds = list(verified), time.monotonic() - started
    cpu = os.times().children_user + os.times().children_system

    print("| row | controller / gain | input | format | form | overflow | limit cycle | stability | cycles |")
    print("|---" * 9 + "|")
    faults = []
    for (number, row, form), controller in zip(cases, controllers, strict=True):
        print(table_row(number, row, form, controller))
        faults += [f"row {number} {form}: {fault}" for fault in mismatches(row, form, controller)]
    tally = Counter(controller.checks[name].verdict for controller in controllers for name in SEARCHED)
    paper = sum(sum(row["paper"][f"{name}_seconds"]) for row in STUDY["rows"] for name in SEARCHED)
    print(f"\nOverflow and limit cycles: {', '.join(f'{count} {verdict}' for verdict, count in tally.items())}.")
    print(f"All four checks took {seconds:.1f} s on {CORES} cores; the whole study, {cpu:.1f} s of CPU.")
    print(f"The paper gives {paper:,.0f} s for overflow and limit cycles.")
    print("\n| row | closed loop | with the plant's gain uncertain | response | loop overflow |\n" + "|---" * 5 + "|")
    for line, unexpected in loops:
        print(line)
        faults += unexpected
    print("\n".join(faults) or "Every result that is known in advance is matched.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
