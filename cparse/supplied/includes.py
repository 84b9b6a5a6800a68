"""Finding the header that an `#include` means when the usual search does not."""

import os
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path

from cparse.records.paths import STAND_INS
from cparse.records.program import Target
from cparse.source.lexical import PREPROCESSOR_LINE, line_of, mask

DEVICE_STAND_INS = STAND_INS / "device"
"""Not on the search path: one is used only once the real header has proved absent, and the user is told."""

_STAND_IN_FOR = (
    ("msp430", r"(msp430|cc430|io430)\w*\.h|in430\.h|intrinsics\.h|legacymsp430\.h|io\.h", "msp430.h"),
    (None, r"(avr/)?pgmspace\.h", "avr_pgmspace.h"),
    ("avr", r"(util/|avr/)?delay(_basic)?\.h", "avr_delay.h"),
    ("avr", r"(avr|util)/\w+\.h|io(avr|m\d\w*|tiny\w+)\.h|inavr\.h|intrinsics\.h|(mega|tiny)\d\w*\.h|xc\.h", "avr.h"),
    ("arm", r"core_cm\w+\.h|cmsis_(compiler|gcc|armcc|armclang|iccarm)\.h", "cmsis_core.h"),
    ("arm", r"(stm|gd|at|apm|ch|mm)32\w\w\w+\.h", "stm32.h"),
    ("arm", r"mbed\.h", "mbed.h"),
    (None, r"(freertos/|arduino_|stm32)?(freertos|semphr|cmsis_os2?)\.h", "freertos.h"),
    (None, r"rtwtypes\.h|tmwtypes\.h", "rtwtypes.h"),
    (None, r"rtw_(solver|continuous)\.h", "rtw_solver.h"),
    (None, r"pid_v1(_bc)?\.h", "arduino/PID_v1.h"),
    ("arm", r"arm_acle\.h", "arm_acle.h"),
    (None, r"arm_math(_types)?\.h", "arm_math.h"),
    (None, r"(libfixmath/)?(fix16|fixmath)\.h", "fix16.h"),
    (None, r"(arduino|wprogram|energia)\.h", "arduino/Arduino.h"),
    (None, r"iqmathlib\.h", "IQmathLib.h"),
)
# Real headers that do in assembly, or through the C library, what the verifier must see as plain C: the end of
# each one's path, a word that tells it from a namesake of the user's, and what is compiled in its place.
_REPLACED = (
    ("avr/pgmspace.h", "__LPM", DEVICE_STAND_INS / "avr_pgmspace.h"),
    ("util/delay.h", "_delay_loop", DEVICE_STAND_INS / "avr_delay.h"),
    ("assert.h", "__assert", STAND_INS / "assert.h"),
)
_ARDUINO_HEADERS = {
    **{f"{name}.h": f"{name}.h" for name in ("Wire", "SPI", "EEPROM", "Servo", "SoftwareSerial", "elapsedMillis")},
    **{f"{name}.h": "Arduino.h" for name in ("pins_arduino", "Print", "Stream", "WString", "HardwareSerial")},
}
_HEADER_FOLDERS = ("inc", "include", "includes", "headers", "common")
_MAX_FOLDERS_SEARCHED = 1000


def include_line(header: Path | str) -> str:
    return f'#include "{Path(header).as_posix()}"\n'


@lru_cache(maxsize=1024)
def directives(text: str) -> list[tuple[int, str, bool, bool]]:
    """Each `#include`: its line, its name, whether that is in quotes, and whether no `#if` but a guard can hide it."""
    code, found, is_sure = mask(text), [], True
    depth = -1 if re.match(r"\s*#\s*ifndef\s+(\w+)\s*#\s*define\s+\1\s*\n", code) else 0
    for line in PREPROCESSOR_LINE.finditer(code, 0, code.find("\n", code.rfind("include")) + 1 or len(code)):
        depth += line[1].startswith("if") - (line[1] == "endif")
        is_sure &= depth > 0 or (depth == 0 and not line[1].startswith("el"))
        if name := re.match(r'\s*#\s*include\s*(["<])([^">\n]+)', text[slice(*line.span())]):
            found.append((line_of(text, line.start()), name[2], name[1] == '"', is_sure and depth == 0))
    return found


def replacement(path: Path, text: str) -> Path | None:
    return next((ours for end, word, ours in _REPLACED if word in text and path.match(end)), None)


def stand_in(name: str, target: Target, is_arduino: bool = False) -> Path | None:
    if is_arduino and name in _ARDUINO_HEADERS:
        return DEVICE_STAND_INS / "arduino" / _ARDUINO_HEADERS[name]
    spelling = name.replace("\\", "/").lower()
    for family, pattern, header in _STAND_IN_FOR:
        if family in (None, target.family) and re.fullmatch(pattern, spelling):
            return DEVICE_STAND_INS / header
    return None


def respell(name: str, folder: Path) -> str | None:
    """The name under which a header lies in the folder, where Windows would have found it as written."""
    parts = []
    for part in filter(None, re.split(r"[\\/]", name.strip())):
        if part not in (".", ".."):
            matches = [child.name for child in _children(folder) if child.name.casefold() == part.casefold()]
            if part not in matches and len(matches) != 1:
                return None
            part = part if part in matches else matches[0]
        parts.append(part)
        folder /= part
    return "/".join(parts) if folder.is_file() else None


def nearby_folders(files: Iterable[Path]) -> list[Path]:
    """Where projects keep headers by convention: beside the sources, one level up, and in an `inc` of either."""
    folders: dict[Path, Path] = {}
    for file in files:
        above = file.parent.parent if file.parent.name not in ("", "..") else file.parent / ".."
        for base in (file.parent, above):
            for folder in (base, *(child for child in _children(base) if child.name.lower() in _HEADER_FOLDERS)):
                folders.setdefault(folder.resolve(), folder)
    return list(folders.values())


def project_folders(source: Path) -> list[Path]:
    """The folders of the source's project, as far as that is known: below the current one, or a checkout's top."""
    above = source.resolve().parents
    top = next((folder for folder in above if folder == Path.cwd() or (folder / ".git").exists()), above[0])
    folders = []
    for folder, children, _ in islice(os.walk(os.path.relpath(top)), _MAX_FOLDERS_SEARCHED):
        children[:] = sorted(child for child in children if not child.startswith("."))
        folders.append(Path(folder))
    return folders


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []
