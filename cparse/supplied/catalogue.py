"""What we can supply for a name that the source uses and never declares: a stand-in header, or a model in C."""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from cparse.records.paths import PACKAGE, STAND_INS
from cparse.records.program import Target
from cparse.source.lexical import mask
from cparse.source.outline import outline
from cparse.supplied import arduino, registers
from cparse.supplied.includes import DEVICE_STAND_INS, include_line

MODELS = PACKAGE / "models"

_STANDARD = ("stdint", "stddef", "stdbool", "limits", "string", "stdlib", "math", "assert", "stdio", "stdarg")
_DEVICE = {"msp430": ("msp430",), "avr": ("avr", "avr_pgmspace", "avr_delay"), "arm": ("cmsis_core",)}
_IN_SOME_CORES = (
    (r"TickType_t|BaseType_t|(Task|Queue|Semaphore)Handle_t", "freertos.h"),
    (r"Wire1?", "arduino/Wire.h"),
    (r"SPI", "arduino/SPI.h"),
    (r"elapsedMi(llis|cros)", "arduino/elapsedMillis.h"),
)
_VENDORS_TYPES = (
    (r"uint", "unsigned int"),
    (r"fractional|_q\d*", "short"),
    (
        r"esp_err_t|(?:gpio|uart|i2c)_(?:num|port)_t|(?:adc\d?|ledc|pcnt|mcpwm)_(?:channel|unit|timer|mode|operator)_t",
        "int",
    ),
)
# For an absent header of a vendor's: its function that reads a converter, and the most bits that any part gives.
_READINGS = {"hardware/adc.h": ("adc_read", 12), "driver/adc.h": ("adc1_get_raw", 13)}
_DEFINED = re.compile(r"^#define (\w+)|^typedef .*?(\w+);$", re.MULTILINE)
_PROTOTYPE = re.compile(r"(?:^|; )(?!typedef)\w[\w ]*[ *](\w+)\(", re.MULTILINE)
_Q_FORMAT = re.compile(r"_IQ([1-9]|[12]\d|3[01])([a-z]\w*)|_Q([1-9]|1[0-5])([a-z]\w*)")


@cache
def _headers(family: str) -> dict[str, Path]:
    paths = [STAND_INS / f"{name}.h" for name in _STANDARD] + [
        DEVICE_STAND_INS / f"{name}.h" for name in _DEVICE[family]
    ]
    index: dict[str, Path] = {}
    for path in paths:
        text = path.read_text("utf-8")
        for name in [macro or type_name for macro, type_name in _DEFINED.findall(text)] + _PROTOTYPE.findall(text):
            index.setdefault(name, path)
    return index


@cache
def harmless(family: str) -> frozenset[str]:
    """The intrinsics that the stand-ins for device headers declare without a body."""
    texts = [(DEVICE_STAND_INS / f"{name}.h").read_text("utf-8") for name in _DEVICE[family]]
    return frozenset(name for text in texts for name in _PROTOTYPE.findall(text))


@cache
def _models() -> dict[str, str]:
    texts = [mask(path.read_text("utf-8")) for path in sorted(MODELS.glob("*.c"))]
    return {item.function_name: item.code for text in texts for item in outline(text) if item.body is not None}


def model(name: str) -> str | None:
    """The C definition of an instruction's intrinsic or a library routine. `_IQNmpy` serves for every N."""
    match = _Q_FORMAT.fullmatch(name)
    if not match and name.islower() and (template := _models().get(name.upper())):
        return template.replace(name.upper(), name)  # ACLE's name, for which CMSIS 6's is a macro.
    if not match:
        return None if name.startswith(("_IQN", "_QN")) else _models().get(name)
    generic, bits = (f"_IQN{match[2]}", match[1]) if match[1] else (f"_QN{match[4]}", match[3])
    template = _models().get(generic)
    return template and re.sub(r"\bN\b", bits, template.replace(generic, name))


@cache
def _routines() -> dict[str, Path]:
    return {name: path for path in MODELS.glob("*.h") for name in re.findall(r"__WANT_(\w+)", path.read_text("utf-8"))}


def routine(name: str) -> Path | None:
    """The file with the model of a library's routine that takes the library's own types."""
    return _routines().get(name)


def readings(absent: Iterable[str]) -> dict[str, tuple[int, int]]:
    return {name: (0, (1 << bits) - 1) for name, bits in filter(None, map(_READINGS.get, absent))}


def library(names: Iterable[str]) -> str:
    """A source file that defines the named models."""
    return include_line(MODELS / "models.h") + "\n".join(model(name) or "" for name in sorted(names)) + "\n"


def declaration(name: str, target: Target, is_arduino: bool = False) -> str | None:
    """C text that declares the name as the vendor's or the standard's header would."""
    if definition := model(name):
        # Spelt without <stdint.h>, which may clash with the user's own typedefs.
        word = "int" if target.family == "arm" else "long"
        head = re.sub(r"\buint(\d+)_t", r"unsigned int\1_t", definition.partition("{")[0].strip())
        for exact, plain in (("int16_t", "short"), ("int32_t", word), ("int64_t", "long long"), ("int8_t", "char")):
            head = head.replace(exact, plain)
        return re.sub(r"(?<=\w) \w+(?=[,)])", "", head) + ";\n"
    if re.fullmatch(r"B[01]{1,8}", name) and is_arduino:
        return f"#define {name} {int(name[1:], 2)}\n"
    if short := re.fullmatch(r"(v?)([us])(c?)(8|16|32)", name):
        qualifiers = "volatile " * bool(short[1]) + "const " * bool(short[3])
        return f"#include <stdint.h>\ntypedef {qualifiers}{short[2].strip('s')}int{short[4]}_t {name};\n"
    if kind := next((kind for pattern, kind in _VENDORS_TYPES if re.fullmatch(pattern, name)), None):
        return f"typedef {kind} {name};\n"
    number = registers.avr_bit(name, target.cpu) if target.family == "avr" else None
    if number is None and is_arduino:
        number = arduino.pin_number(name)
    if number is not None:
        return f"#define {name} {number}\n"
    header = _headers(target.family).get(name)
    for pattern, own in _IN_SOME_CORES if is_arduino else ():
        header = DEVICE_STAND_INS / own if re.fullmatch(pattern, name) else header
    return include_line(header) if header else None
