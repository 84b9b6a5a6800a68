"""Which of a folder's sources make the firmware."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cparse.project.headers import included_names
from cparse.project.tree import Role, Tree, nearest_first
from cparse.records.paths import SKETCH_SUFFIXES, identity, is_cpp, is_header
from cparse.source.lexical import mask

_MAIN = re.compile(r"^[ \t]*(?:\w+\s+|__attribute__\s*\(\(.*?\)\)\s*)*(?:app_)?main\s*\([^;{)]*\)\s*\{", re.MULTILINE)
_LOOP = re.compile(r"^[ \t]*void\s+loop\s*\(\s*(?:void)?\s*\)\s*\{", re.MULTILINE)
_HOST_HEADER = re.compile(
    r"(unity|check|cmocka|cunit/\w+|python|mex|simstruc|windows|conio|pthread|jni|sndfile|portaudio|sdl\w*)\.h"
    r"|(gtest|gmock|cpputest|catch2?|doctest|pybind11|sdl2|alsa)\b.*|[if]o?stream",
    re.IGNORECASE,
)
_RUNS_FOR_EVER = re.compile(r"\bwhile\s*\(\s*(?:1\w?|true|TRUE)\s*\)|\bfor\s*\(\s*;\s*;\s*\)|Scheduler|Kernel|LPM\d")
_HOST_CALL = re.compile(r"\b(?:f?printf|fopen|f?scanf|puts|assert|cout|argv)\b")
# The signs of a controller, each with its weight. Only a sign's first few uses count, so that size alone does not win.
_CONTROL = (
    (4, re.compile(r"(?<![a-z])k_?[pid](?![a-z])|[pid]_?(?:gain|term|factor)")),
    (3, re.compile(r"pid|compensat|regulat|[23]p[23]z")),
    (3, re.compile(r"integra|deriv")),
    (2, re.compile(r"filter|biquad|iir|coef|kalman|lowpass")),
    (1, re.compile(r"set_?point|target|feedback|balanc")),
    (1, re.compile(r"error|>>")),
)
_USES_THAT_COUNT = 8
_TRIAL = re.compile(r"test|copy|calibr|(?<![a-z])(?:old|tmp|temp)(?![a-z])|boot")
_FAMILIES = {"avr": r"avr/|mega\d", "msp430": r"430|energia", "arm": r"stm32|gd32|core_cm|^sam|nrf|mbed|tm4c"}
_DEVICE_HEADER = re.compile(
    r"avr/|arduino|430|energia|driverlib|stm32|core_cm|^sam|nrf|gd32|^xc\.h|freertos", re.IGNORECASE
)


@dataclass
class Selection:
    main: Path | None = None
    own: list[Path] = field(default_factory=list)
    """Those nearest to the program's `main` come first."""
    spare: list[Path] = field(default_factory=list)
    """Those to compile if the program needs a definition from them."""
    left_out: dict[str, list[Path]] = field(default_factory=dict)
    """By the reason."""


def is_program(file: Path, tree: Tree) -> bool:
    """Whether it has a `main`, or a sketch's `loop`."""
    text = tree.text(file)
    has_loop = "loop" in text and is_cpp(file) and _LOOP.search(mask(text))
    return bool(has_loop or ("main" in text and _MAIN.search(mask(text))))


def runs_on_host(file: Path, tree: Tree) -> bool:
    text = tree.text(file)
    unconditional = re.split(r"(?m)^[ \t]*#[ \t]*if", text, maxsplit=1)[0]
    if any(map(_HOST_HEADER.fullmatch, included_names(unconditional))):
        return True
    if file.suffix.lower() == ".pde" and re.search(r"\bvoid\s+draw\s*\(", text):
        return True  # A Processing sketch.
    if "main" not in text or not _MAIN.search(code := mask(text)):
        return False
    has_device = any(map(_DEVICE_HEADER.search, included_names(text)))
    ends = _HOST_CALL.search(code) and not _RUNS_FOR_EVER.search(code)
    return not has_device and bool(ends or "unistd.h" in included_names(text))


def headers_with_code(tree: Tree) -> list[Path]:
    own = (file for file in tree.files if is_header(file) and tree.role(file) is Role.OWN)
    return [file for file in own if re.search(r"\)[\w\s]*\{", mask(tree.text(file)))]


def tabs_of(sketch: Path) -> list[Path]:
    """The files that the Arduino IDE joins into one, in its order: first the one that is named after the folder."""
    tabs = sorted(file for file in sketch.parent.iterdir() if file.suffix.lower() in SKETCH_SUFFIXES)
    first = next((tab for tab in tabs if tab.stem == identity(sketch).parent.name), sketch)
    return [first, *(tab for tab in tabs if tab != first)]


def select(tree: Tree, sources: Sequence[Path], family: str = "", failed: Collection[Path] = ()) -> Selection:
    """`failed` are programs that did not compile."""
    roles = {file: tree.role(file) for file in sources}
    for file, role in roles.items():
        if role in (Role.OWN, Role.EXAMPLE) and runs_on_host(file, tree):
            roles[file] = Role.TEST
    # A folder that holds nothing but a library, or nothing but what is called a test, is meant as it is.
    for stand_in in (Role.LIBRARY, Role.TEST):
        if not {Role.OWN, Role.EXAMPLE} & set(roles.values()):
            roles |= {file: Role.OWN for file in roles if roles[file] is stand_in and not runs_on_host(file, tree)}

    def of_role(*wanted: Role) -> list[Path]:
        return [file for file, role in roles.items() if role in wanted]

    candidates = of_role(Role.OWN, Role.EXAMPLE)
    parts = {name.rpartition("/")[2] for file in candidates for name in included_names(tree.text(file))}
    candidates = [file for file in candidates if file.name not in parts]
    programs = [file for file in candidates if is_program(file, tree)]
    domains = {program: _domain(program, programs, candidates, tree) for program in programs}

    def merit(program: Path) -> tuple[int, ...]:
        texts = [tree.text(file) for file in domains[program]]
        code = "\n".join(map(mask, texts)).lower()
        uses = [(weight, len(sign.findall(code))) for weight, sign in _CONTROL]
        score = sum(weight * min(count, _USES_THAT_COUNT) for weight, count in uses)
        is_trial = bool(_TRIAL.search(os.path.relpath(program, tree.top).lower()))
        return (
            program not in failed,
            any("irverify:" in text for text in texts),
            roles[program] is Role.OWN,
            score * (3 - is_trial) * _fit(program, texts, family),
            sum(count for _, count in uses),
        )

    best = [program for program in programs if roles[program] is Role.OWN and program not in failed] or programs
    main = max(best, key=merit, default=None) if len(best) != 1 else best[0]
    others = [program for program in programs if program != main]
    theirs = {file for program in others for file in domains[program]}
    ours = set(domains[main]) if main else set()
    own = [file for file in candidates if file in ours or (file not in theirs and roles[file] is Role.OWN)]
    if main and main.suffix.lower() in SKETCH_SUFFIXES and roles[main] is Role.OWN:
        # To the IDE, all that lies outside a sketch's folder is a library.
        own = [file for file in own if file.is_relative_to(main.parent)]
    own = own or [file for file in candidates if file not in theirs]
    spare = [file for file in (*of_role(Role.LIBRARY), *candidates) if file not in own and file not in programs]
    left_out = {"other programs": others, "tests and tools": of_role(Role.TEST), "drivers": of_role(Role.DRIVER)}
    # Of two files that define one name the earlier is kept, so those that an IDE's project lists come first.
    listed = "".join(tree.text(file) for file in tree.files if file.suffix in (".uvprojx", ".uvproj", ".ewp", ".cproj"))
    own = sorted(nearest_first(own, main), key=lambda file: (file != main, file.name not in listed)) if main else own
    return Selection(main, own, spare, {reason: files for reason, files in left_out.items() if files})


def _fit(program: Path, texts: Sequence[str], family: str) -> int:
    """How well its device headers suit the part."""
    names = "\n".join(name for text in texts for name in included_names(text)).lower()
    named = {each for each, pattern in _FAMILIES.items() if re.search(pattern, names, re.MULTILINE)}
    named = named or (
        {"avr"} if program.suffix.lower() in SKETCH_SUFFIXES and not re.search("esp|wifi", names) else set()
    )
    return 3 if not family or not named else 4 if family in named else 1


def _domain(program: Path, programs: Sequence[Path], sources: Sequence[Path], tree: Tree) -> list[Path]:
    """The sources that belong to one program alone: those below the highest folder that holds no other program."""
    shared = {folder for other in programs if other != program for folder in other.parents}
    folders = [folder for folder in program.parents if folder not in shared and folder.is_relative_to(tree.top)]
    if not folders:
        return [program]
    role = tree.role(program)
    return [file for file in sources if file.is_relative_to(folders[-1]) and tree.role(file) is role]
