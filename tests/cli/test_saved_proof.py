"""A saved proof, checked by brute force with nothing of irverify but the file."""

import itertools
import json
import subprocess
import sys

SOURCE = """
static signed char sum;
signed char step(signed char error) {
    int old = sum, next = sum + error;
    sum = next > LIMIT ? LIMIT : next < -LIMIT ? -LIMIT : next;
    return old * 4 + (error >> 1);
}
"""
OPERATORS = {
    "CONST": lambda v, data: data[0],
    "SUM": lambda v, data: data[0] + sum(k * x for k, x in zip(data[1:], v, strict=True)),
    "SHR": lambda v, data: v[0] >> v[1],
    "MIN": lambda v, data: min(v),
    "MAX": lambda v, data: max(v),
    "WRAP": lambda v, data: v[0],
    "ITE": lambda v, data: v[1] if v[0] else v[2],
    "LE": lambda v, data: v[0] <= 0,
    "NOT": lambda v, data: not v[0],
    "ALL": lambda v, data: all(v),
    "ANY": lambda v, data: any(v),
}


def saved(folder, limit):
    (folder / "sum.c").write_text(SOURCE)
    flags = f"sum.c -DLIMIT={limit} --mcu avr-8mhz --input error=-20:20 --check overflow --emit-proof proof.json"
    subprocess.run([sys.executable, "-m", "irverify", *flags.split()], cwd=folder, capture_output=True)
    (controller,) = json.loads((folder / "proof.json").read_text())["controllers"]
    return controller


def failing(controller):
    """The obligations that fail from some state in the invariant, which is checked to be inductive."""
    terms, step, box = controller["step"]["terms"], controller["step"]["step"], controller["invariant"]
    ranges = {name: box.get(name, span) for kind, name, span in terms if kind == "VAR"}
    failed = set()
    for point in itertools.product(*(range(low, high + 1) for low, high in ranges.values())):
        given, values = dict(zip(ranges, point, strict=True)), []
        for kind, operands, data in terms:
            values.append(given[operands] if kind == "VAR" else OPERATORS[kind]([values[n] for n in operands], data))
        for state in step["states"]:
            low, high = box[terms[state["variable"]][1]]
            assert low <= state["initial"] <= high and low <= values[state["next"]] <= high
        failed |= {n for n, each in enumerate(step["obligations"]) if values[each["failed"]]}
    return failed


def test_the_invariant_proves_just_the_obligations_that_have_a_proof(tmp_path):
    safe = saved(tmp_path, 25)
    assert safe["invariant"] == {"sum": [-25, 25]}
    assert safe["proofs"] and all(safe["proofs"]) and not failing(safe)
    unsafe = saved(tmp_path, 31)
    assert failing(unsafe) == {n for n, proof in enumerate(unsafe["proofs"]) if proof is None} != set()
