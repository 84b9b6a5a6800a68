"""`_Fract` and `_Accum` as the integers that hold them, so that each value that may not fit raises an obligation.

clang writes their products and quotients as intrinsics, and their sums with no name and no sign.
"""

import re

from cparse.records.program import Target

_INTRINSIC = re.compile(
    r"^  %(\S+) = call .*@llvm\.s(mul|div|shl)(?:\.fix)?(\.sat)?\.i(\d+)"
    r"\(i\d+ ([^,]+), i\d+ ([^,]+)(?:, i32 (\d+))?\)(.*)$",
    re.MULTILINE,
)
# A conversion to an integer rounds towards zero, by a sum that may wrap where it is not chosen.
_TO_INTEGER = re.compile(
    r"^  %\d+ = icmp slt i(\d+) (\S+), 0.*\n  %\d+ = add i\1 \2, \d+.*\n  %\d+ = select .*\n"
    r"  %(\S+) = ashr i\1 %\d+, (\d+)(.*)$",
    re.MULTILINE,
)
_UNSIGNED_SUM = re.compile(r"^(  %(?:\d+|upscale\d*) = (?:add|sub|shl)) (?=i\d)", re.MULTILINE)


def rounds_products(target: Target, bits: int) -> bool:
    """libgcc rounds to nearest. Thumb-2's inline products and AVR's 8-bit one are rounded down."""
    is_inline = target.triple.startswith(("thumbv7", "thumbv8m.main")) and bits <= 32
    return not is_inline and not (target.family == "avr" and bits == 8)


def as_integers(ir: str, target: Target) -> str:
    def operation(found: re.Match[str]) -> str:
        name, kind, saturates, bits, left, right, scale, place = found.groups()
        wide, part, top = f"i{2 * int(bits)}", f"%fixed.{name}", (1 << int(bits) - 1) - 1
        steps = [f"a = sext i{bits} {left} to {wide}", f"b = sext i{bits} {right} to {wide}"]
        if kind == "mul":
            half = (1 << int(scale) >> 1) * rounds_products(target, int(bits))
            steps += [f"p = mul nsw {wide} {part}.a, {part}.b", f"h = add nsw {wide} {part}.p, {half}"]
            steps += [f"r = ashr {wide} {part}.h, {scale}"]
        elif kind == "shl":
            steps += [f"r = shl nsw {wide} {part}.a, {part}.b"]
        else:
            steps += [f"p = shl nsw {wide} {part}.a, {scale}", f"r = sdiv {wide} {part}.p, {part}.b"]
        result = f"{part}.r"
        for test, limit in (("sgt", top), ("slt", -top - 1)) if saturates else ():
            steps += [f"is_{test} = icmp {test} {wide} {result}, {limit}"]
            steps += [f"{test} = select i1 {part}.is_{test}, {wide} {limit}, {wide} {result}"]
            result = f"{part}.{test}"
        lines = [*(f"{part}.{step}" for step in steps), f"%{name} = trunc {wide} {result} to i{bits}"]
        return "\n".join(f"  {line}{place}" for line in lines)

    def to_integer(found: re.Match[str]) -> str:
        bits, value, name, scale, place = found.groups()
        wide, part = f"i{2 * int(bits)}", f"%fixed.{name}"
        lines = (
            f"{part}.a = sext i{bits} {value} to {wide}",
            f"{part}.r = sdiv {wide} {part}.a, {1 << int(scale)}",
            f"%{name} = trunc {wide} {part}.r to i{bits}",
        )
        return "\n".join(f"  {line}{place}" for line in lines)

    ir = _UNSIGNED_SUM.sub(r"\1 nsw ", _TO_INTEGER.sub(to_integer, ir))
    return _INTRINSIC.sub(operation, ir).replace("DW_ATE_signed_fixed", "DW_ATE_signed")
