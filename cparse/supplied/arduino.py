"""What the Arduino IDE adds to a sketch, and what is known of its core's functions."""

import re
from collections.abc import Iterator, Sequence

from cparse.records.program import Target
from cparse.source.lexical import PREPROCESSOR_LINE, mask
from cparse.source.outline import Item, outline

HARMLESS = frozenset(
    "yield pinMode analogReference analogReadResolution analogWriteResolution delay delayMicroseconds randomSeed "  # noqa: SIM905
    "interrupts noInterrupts detachInterrupt".split()
)
_RANGES = {
    "digitalRead": (0, 1),
    **dict.fromkeys(("millis", "micros"), (0, (1 << 32) - 1)),
    "EEPROMClass.read": (0, 255),
    **dict.fromkeys(("Stream.read", "Stream.peek"), (-1, 255)),
    **dict.fromkeys(("Stream.available", "Stream.availableForWrite", "TwoWire.available", "TwoWire.read"), (0, 255)),
    "Servo.read": (0, 180),
    # A thousand for each sensor after the first, and the library takes at most 31.
    **dict.fromkeys(("QTRSensors.readLineBlack", "QTRSensors.readLineWhite"), (0, 30_000)),
    **dict.fromkeys(("QTRSensorsRC.readLine", "QTRSensorsAnalog.readLine"), (0, 15_000)),
}
TAKES_HANDLER = re.compile(
    r"(?:[\w.]*[aA]ttach\w*Interrupt|enableInterrupt|(?:Ms|Flexi)Timer2\.set|IntervalTimer\.begin|Ticker\.attach\w*"
    r"|InterruptIn\.(?:rise|fall))(?:\.\d+)?"
)
# The results of well-known libraries' methods.
_RESULTS = (
    (r"Encoder\.read(AndReset)?|AccelStepper\.(\w+Position|distanceToGo)|HX711\.read(_average)?", "long"),
    (r"QTRSensors\w*\.readLine\w*", "unsigned int"),
    (r"MPU6050\.get(Acceleration|Rotation)[XYZ]|Adafruit_ADS1\w+\.readADC\w+", "short"),
    (r"MPU6050\.getFIFOCount|VL53L\dX\.read\w*|AS5600\.r\w+Angle", "unsigned short"),
    (r"NewPing\.ping(_cm|_in|_median)?", "unsigned long"),
    (r"DHT\.read\w+|DallasTemperature\.getTemp[CF]\w*|MAX6675\.read\w+|Kalman\.getAngle", "float"),
)
_MEASURE = re.compile(
    r"temp|celsius|fahrenheit|angle|acc|gyro|humid|press|alti|volt|current|power|units|speed|rpm|roll|pitch|yaw"
    r"|estimat|filter|average|_[xyzw]$",
    re.IGNORECASE,
)
_TYPE = re.compile(r"(?:struct|class|enum|union)\s+(\w+)\s*[{:]|\}\s*(\w+)\s*;|typedef[^;{]*?(\w+)\s*;")
_TIMER_SETTING = re.compile(r"\b(?:ICR[1345]|WGM[1345]\d|TCCR[1345]A|analogWriteResolution)\b")


def macros(target: Target, clock_hz: int | None, texts: Sequence[str]) -> str:
    """Those that the IDE defines, unless the user has."""
    defined = {"ARDUINO": "10819", "F_CPU": f"{clock_hz or 16_000_000}L"}
    defined |= {"ARDUINO_ARCH_AVR": "1"} if target.family == "avr" else {}
    defined |= {"STM32_CORE_VERSION": "0x02080000"} if any("STM32_CORE_VERSION" in text for text in texts) else {}
    defined |= {"__IRVERIFY_OWN_TIMERS": "1"} if any(_TIMER_SETTING.search(mask(text)) for text in texts) else {}
    return "".join(f"#ifndef {name}\n#define {name} {value}\n#endif\n" for name, value in defined.items())


def ranges(target: Target, ir: str) -> dict[str, tuple[int, int]]:
    """The results of the core's functions. `TwoWire.read` is taken to be called only when there is a byte."""
    asked = re.findall(r"call .*@analogReadResolution\(i\d+ (?:\w+ )*(\S+)\)", ir)
    usual = 12 if target.triple.startswith(("xtensa", "riscv", "msp430")) else 10
    bits = max([usual, *(int(each) if each.isdigit() else 16 for each in asked)])
    return {**_RANGES, "analogRead": (0, (1 << min(bits, 30)) - 1)}


def result_type(library: str, method: str) -> str | None:
    return next((kind for pattern, kind in _RESULTS if re.fullmatch(pattern, f"{library}.{method}")), None)


def likely_type(method: str) -> str:
    return "float" if _MEASURE.search(method) else "long"


def pin_number(name: str) -> int | None:
    """For the names that other boards give their pins. The numbers only tell one pin from another."""
    if found := re.fullmatch(r"P([A-K])_?(\d|1[0-5])|P(\d)_([0-7])", name):
        return 64 + (16 * (ord(found[1]) - 65) + int(found[2]) if found[1] else 8 * int(found[3]) + int(found[4]))
    found = re.fullmatch(r"([ADp]|DAC|LED)(\d\d?)", name)
    return {"D": 0, "p": 0, "A": 14, "LED": 50, "DAC": 60}[found[1]] + int(found[2]) if found else None


def prototypes(text: str, name: str | None = None) -> Iterator[str]:
    """Those that the IDE would write: for the functions of this name, or else for all that no `#if` can hide."""
    for item in outline(text):
        head = " ".join(item.head.split())
        is_plain = item.body is not None and re.fullmatch(r"(?!template|ISR|SIGNAL)[\w *&<>]+[ *&]\w+ ?\([^=]*\)", head)
        if is_plain and (item.function_name == name if name else not _is_conditional(text, item)):
            yield f"{head};"


def with_prototypes(text: str, tabs: Sequence[str]) -> str:
    """They go before the first function, if possible on a line where they move nothing."""
    first = next((item for item in outline(text) if item.body is not None and not _is_conditional(text, item)), None)
    start = first.start if first else len(text)
    # The IDE's own prototypes would not compile where a type is declared further down, so such a sketch has its own.
    later = "".join([mask(text)[start:], *map(mask, tabs)])
    types = {"".join(found) for found in _TYPE.findall(later)}
    declarations = [
        each for part in (text, *tabs) for each in prototypes(part) if types.isdisjoint(re.findall(r"\w+", each))
    ]
    before = mask(text)[:start]
    code_end = len(before.rstrip())
    blank = text.find("\n\n", code_end, start)
    is_free = blank >= 0 and text[code_end:blank].count("/*") <= text[code_end:blank].count("*/")
    place = blank + 1 if is_free else start
    return text[:place] + ("" if first else "\n") + " ".join(declarations) + text[place:]


def _is_conditional(text: str, item: Item) -> bool:
    directives = [line[1] for line in PREPROCESSOR_LINE.finditer(mask(text), 0, item.start)]
    return sum(word.startswith("if") for word in directives) > directives.count("endif")
