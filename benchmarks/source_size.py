"""How much source the features of 0.1.0 take, in that release and in this tree.

    python -m benchmarks.source_size [--functions FILE]

Both trees run the same commands, on the release's samples, in a copy in which every function notes that it was
entered. Each tree is then counted three ways: all of it; the modules in which some function ran, which sets apart the
modules of wholly new features; and those modules less the functions that never ran. A line counts if it holds code, so
blank lines, comments and docstrings do not. Statements are counted too, since they do not depend on layout.
"""

import argparse
import ast
import io
import os
import shlex
import subprocess
import sys
import tarfile
import tempfile
import tokenize
from collections import Counter
from pathlib import Path
from shutil import copytree, ignore_patterns

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "2223c0d"
PACKAGES = ("irverify", "cparse", "mcu_models")
MCUS = ("msp430-16mhz", "avr-16mhz", "cortex-m0-48mhz", "cortex-m4-80mhz")
LEAD = "--tf 2.5*(z-0.9)/(z-0.75) --range -1:1"
COMMANDS = (
    "samples/lowpass.c --mcu msp430-16mhz --html a.html --sarif a.sarif --emit-test replay.c",
    "samples/pid_clamped.c --mcu msp430-mpy-16mhz --json",
    "samples/smoother.c --mcu msp430-16mhz --check limit-cycle --max-deadband 2 --verbose",
    "samples/fir.c --mcu msp430-16mhz --check overflow --method bmc --bound 2",
    f"generate {LEAD} --format 4,12 --form df1 -o lead.c",
    f"explore {LEAD} --mcu msp430-16mhz --sample-rate 1kHz --form tdf2 -o best.c",
    "lead.c --mcu msp430-16mhz --check closed-loop --plant 0.1/(z-0.9)",
    "lead.c --mcu msp430-16mhz --check reference --reference 2.5,-2.25/1,-0.75 --max-error 8",
    "lead.c --mcu msp430-16mhz --check limit-cycle --any-state",
    "mcus",
    "init samples/lowpass.c --mcu msp430-16mhz",
    "",
)
AREAS = {
    "machine code": ("irverify/checks/timing", "irverify/checks/machine", "irverify/machine", "mcu_models"),
    "front ends": ("cparse",),
    "IR to Step": ("irverify/ir", "irverify/symex", "irverify/program", "irverify/model"),
    "terms and linear algebra": ("irverify/terms", "irverify/lti", "irverify/linear"),
    "engines and checks": ("irverify/checks", "irverify/engines"),
    "the ways in and out": ("irverify",),
}
VIEWS = ("all", "modules that ran", "functions that ran")
MARKS = "import mmap\nwith open({path!r}, 'r+b') as file:\n    ran = mmap.mmap(file.fileno(), 0)\n"


def functions(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]


def instrument(sources, folder):
    """Write a copy in which function number n sets byte n of a file that all its processes share."""
    number = 0
    for name, text in sources.items():
        tree = ast.parse(text)
        for function in functions(tree):
            mark = ast.parse(f"__import__('_marks').ran[{number}] = 1").body[0]
            function.body.insert(ast.get_docstring(function) is not None, mark)
            number += 1
        (folder / name).write_text(ast.unparse(tree))
    (folder / "ran").write_bytes(bytes(number))
    (folder / "_marks.py").write_text(MARKS.format(path=str(folder / "ran")))


def run_workload(folder):
    samples = sorted(path.name for path in (folder / "samples").glob("*.c"))
    commands = [
        f"samples/{name} --mcu {MCUS[(n + turn) % len(MCUS)]} --sample-rate 1kHz --frontend {front_end}"
        for turn, front_end in enumerate(("clang", "pycparser"))
        for n, name in enumerate(samples)
    ]
    for command in (*commands, *COMMANDS):
        arguments = [sys.executable, "-m", "irverify", *shlex.split(command)]
        done = subprocess.run(arguments, cwd=folder, env={**os.environ, "PYTHONPATH": str(folder)}, capture_output=True)
        if done.returncode not in (0, 1, 3) or b"Traceback" in done.stderr:
            sys.exit(f"irverify {command} failed in {folder.name}:\n{done.stderr.decode()}")


def code_of(text, tree):
    """The lines that hold code, and the first line of each statement."""
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    prose = {node for node in statements if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)}
    tokens = tokenize.generate_tokens(io.StringIO(text).readline)
    spans = [(t.start[0], t.end[0]) for t in tokens if t.string.strip() and t.type != tokenize.COMMENT]
    lines = {line for first, last in spans for line in range(first, last + 1)}
    lines -= {line for node in prose for line in range(node.lineno, node.end_lineno + 1)}
    return lines, [node.lineno for node in statements if node not in prose]


def count(sources, ran, listing):
    """By area, view and unit. `listing` is given each function with its length and whether it ran."""
    totals, marks = Counter(), iter(ran)
    for name, text in sources.items():
        tree = ast.parse(text)
        lines, statements = code_of(text, tree)
        idle, own = set(), {function: next(marks) for function in functions(tree)}
        for function, has_run in own.items():
            first = min(node.lineno for node in (function, *function.decorator_list))
            idle |= set() if has_run else set(range(first, function.end_lineno + 1))
            listing.append(f"{name}:{first} {function.name} {function.end_lineno + 1 - first} {has_run}")
        area = next(area for area, prefixes in AREAS.items() if name.startswith(prefixes))
        is_used = any(own.values()) or not own
        for view, left_out in zip(VIEWS if is_used else VIEWS[:1], ((), (), idle), strict=False):
            for unit, places in (("lines", lines), ("statements", statements)):
                for key in (area, "total"):
                    totals[key, view, unit] += sum(place not in left_out for place in places)
    return totals


def measure(tree, samples, folder, listing):
    for package in PACKAGES:
        copytree(tree / package, folder / package, ignore=ignore_patterns("__pycache__"))
    copytree(samples, folder / "samples")
    sources = {path.relative_to(folder).as_posix(): path.read_text() for path in sorted(folder.rglob("*.py"))}
    instrument(sources, folder)
    run_workload(folder)
    return count(sources, (folder / "ran").read_bytes(), listing)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--functions", type=Path, help="list this tree's functions there, with 1 for those that ran")
    arguments, listing = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        scratch, release = Path(name), Path(name) / "release"
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(release, filter="data")
        old = measure(release, release / "samples", scratch / "old", [])
        new = measure(ROOT, release / "samples", scratch / "new", listing)
    if arguments.functions:
        arguments.functions.write_text("\n".join(listing))
    for unit in ("lines", "statements"):
        print(f"\n| {unit}, 0.1.0 and now | {' | '.join(VIEWS)} |\n{'|---' * 4}|")
        for area in (*AREAS, "total"):
            pairs = [(old[area, view, unit], new[area, view, unit]) for view in VIEWS]
            print(f"| {area} | {' | '.join(f'{a:,} to {b:,} ({b / a - 1:+.0%})' for a, b in pairs)} |")


if __name__ == "__main__":
    main()
