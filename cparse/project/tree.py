"""The files below a project's top folder, and what each is to the firmware."""

import os
import re
from collections.abc import Iterable
from enum import Enum, auto
from functools import cache, cached_property
from pathlib import Path

from cparse.records.paths import identity, is_sketch
from cparse.records.program import CompileError
from cparse.source.encoding import read_text

MAX_ENTRIES = 200_000
_SOURCE_SUFFIXES = (".c", ".cpp", ".cc", ".cxx", ".ino", ".pde")
_BUILD_FILE = re.compile(
    r"makefile|cmakelists\.txt|compile_commands\.json|platformio\.ini|library\.(properties|json)|\.cproject|mdk-arm"
    r"|.*\.(ioc|uvprojx?|ewp|cproj|atsln)"
)
_LEVELS_ABOVE = 5
_NO_SOURCES = re.compile(r"\.(?!pio$).*|CMakeFiles|site-packages|node_modules|__pycache__|__MACOSX")


class Role(Enum):
    OWN = auto()
    EXAMPLE = auto()
    LIBRARY = auto()
    """Compiled only if the program needs a definition from it."""
    DRIVER = auto()
    """A vendor's peripheral driver, start-up code or an RTOS. There the program meets the world: never compiled."""
    TEST = auto()


_CHIP = r"(?:stm32|gd32|at32|ch32|apm32|hk32|mm32|n32|py32|stm8)[a-z0-9]+"
_PERIPHERALS = (
    r"(hal|ll)(_\w+)?|adc|bkp|can|cec|crc|dac|dbg(mcu)?|dma|exti|flash|fmc|fsmc|gpio|i2c|[iw]wdg|misc|pmu|pwr|rc[cu]|rtc"
    r"|[fw]wdgt|cmp|sdio|spi|syscfg|tim\d?|timer|tmr|usart"
)
# For each role, in order of precedence: the names of its folders, and those of its files.
_ROLES = (
    (Role.OWN, r"", rf"{_CHIP}_(it|int|hal_msp)\.c(pp)?"),
    (Role.LIBRARY, r"dsp_lib|cmsis[-_]dsp.*", r"arm_(\w+_[qf]\d+|common_tables|const_structs)\.c"),
    (
        Role.DRIVER,
        r".*hal_driver|.*std_?periph_driver|.*standard_peripheral|driverlib|.*fwlib|cmsis.*|asf|libopencm3|lufa|usbdrv"
        r"|freertos(-kernel)?|chibios.*|rt-thread|u[c-]*os-?i*|threadx|lwip|fatfs|tinyusb|stm32_usb.*|u8g2|lvgl|mbed-os"
        r"|portable|stm32\w*[-_]eval|stdperiphlib",
        rf"({_CHIP}_({_PERIPHERALS})|\w*system_{_CHIP}\w*|startup_\w*|core_cm\w+|syscalls|sysmem|nrfx_\w+|fsl_\w+"
        r"|usb[dh]_(conf|desc|core|ctlreq|ioreq|cdc|hid|msc)|heap_[1-5]|cmsis_os2?|u8(g2|x8)_\w+|inv_mpu\w*)\.c"
        r"|(liquidcrystal\w*|adafruit_(gfx|ssd1306|spitft|grayoled|(i2c|spi)device)|onewire|softwareserial|u8g2lib)\.cpp",
    ),
    (
        Role.TEST,
        r"(unit|host)?[-_]?test(s|ing)?|unity|c?mocks?|stubs?|fuzz\w*|googletest|cpputest"
        r"|(\w*[-_])?(old|bak|backups?|archived?|recycle_?bin|deprecated)",
        r"test_.*|.*_tests?\.\w+|mock_.*|(ert|rt|grt)_main\.c(pp)?|.*_(sf|sfun|mex|capi)\.c",
    ),
    (
        Role.LIBRARY,
        r"(third|3rd)[-_]?party|vendor|extern(al)?s?|deps|libdeps|libraries|middlewares|libfixmath|iqmath\w*|slprj"
        r"|tools|scripts|sim(ulation|ulator)?|host|bench(marks?)?|docs?|extras",
        r"",
    ),
    (Role.EXAMPLE, r"(.*_)?examples?|samples?|demos?", r""),
)
# Drivers with names that anyone's file may have, and what they say of themselves.
_NAMESAKES = {
    **{f"{name}.c": r"FreeRTOS (Kernel|V\d)" for name in ("tasks", "queue", "list", "timers", "croutine", "port")},
    **{f"{name}.c": r"FreeRTOS (Kernel|V\d)" for name in ("event_groups", "stream_buffer")},
    "misc.c": "MCD Application Team",
    "ff.c": "FatFs",
    **dict.fromkeys(("i2cdev.cpp", "mpu6050.cpp"), "Jeff Rowberg"),
}


class Tree:
    def __init__(self, top: Path) -> None:
        self.top = top
        self.text = cache(_text)
        self.role = cache(self._role)

    @cached_property
    def files(self) -> list[Path]:
        found: list[Path] = []
        seen = 0
        for folder, children, names in os.walk(self.top):
            children[:] = sorted(child for child in children if not _NO_SOURCES.fullmatch(child))
            if folder.endswith(".pio"):
                children[:] = [child for child in children if child == "libdeps"]
            found += [Path(folder, name) for name in sorted(names) if _is_of_use(name.lower())]
            seen += len(names) + 1
            if seen > MAX_ENTRIES:
                raise CompileError(f"{self.top}: it holds more than {MAX_ENTRIES:,} files; name the firmware's folder")
        return found

    @cached_property
    def sources(self) -> list[Path]:
        found = [file for file in self.files if file.suffix.lower() in _SOURCE_SUFFIXES and file.is_file()]
        loose = (file for depth in ("*", "*/*") for file in sorted(self.top.glob(depth)) if file.is_file())
        return found or [file for file in loose if _may_be_pasted_sketch(file) and is_sketch(file)]

    @cached_property
    def by_name(self) -> dict[str, list[Path]]:
        """The files of each name, which is in lower case."""
        index: dict[str, list[Path]] = {}
        for file in self.files:
            index.setdefault(file.name.lower(), []).append(file)
        return index

    def _role(self, file: Path) -> Role:
        """By the part of its path that is below the top."""
        path, top = identity(file), identity(self.top)
        *folders, name = (part.lower() for part in (path.relative_to(top) if path.is_relative_to(top) else path).parts)
        if (sign := _NAMESAKES.get(name)) and re.search(sign, self.text(file)[:1000]):
            return Role.DRIVER
        roles = [
            role
            for role, folder_names, file_names in _ROLES
            if re.fullmatch(file_names, name) or any(re.fullmatch(folder_names, folder) for folder in folders)
        ]
        # A handler's file is the user's own, unless it is a template that a library brings along.
        if roles[:1] == [Role.OWN] and any(re.fullmatch(row[1], folder) for row in _ROLES for folder in folders):
            return roles[-1]
        return roles[0] if roles else Role.OWN


def _is_of_use(name: str) -> bool:
    suffixes = (*_SOURCE_SUFFIXES, ".h", ".hpp", ".hh", ".inc", ".tpp", ".def", ".s")
    return (name.endswith(suffixes) and not name.startswith("._")) or bool(_BUILD_FILE.fullmatch(name))


def _may_be_pasted_sketch(file: Path) -> bool:
    return file.suffix.lower() not in (".md", ".html", ".rst") and not file.parent.name.startswith(".")


def _text(file: Path) -> str:
    try:
        return read_text(file)
    except CompileError:
        return ""  # If it is ever compiled, that says what is wrong.


def top_of(file: Path) -> tuple[Path | None, bool]:
    """The top of the project that a file lies in, if there is a sign of one, and whether that sign is a build file."""
    top, is_built = None, False
    for folder in identity(file).parents[:_LEVELS_ABOVE]:
        if folder in (Path.home(), folder.parent):
            break
        try:
            names = [name.lower() for name in os.listdir(folder)]  # noqa: PTH208
        except OSError:
            break
        has_build_file = any(map(_BUILD_FILE.fullmatch, names))
        if has_build_file or ".git" in names:
            top, is_built = folder, is_built or has_build_file
        if ".git" in names:
            break
    return top and (top if file.is_absolute() else Path(os.path.relpath(top))), is_built


def nearest_first(files: Iterable[Path], to: Path) -> list[Path]:
    home = identity(to).parts

    def distance(file: Path) -> tuple[int, int]:
        parts = identity(file).parts
        shared = next((count for count, (a, b) in enumerate(zip(home, parts, strict=False)) if a != b), len(home))
        return -shared, len(parts)

    return sorted(files, key=distance)
