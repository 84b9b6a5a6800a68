"""What is known of ST's parts and libraries: types for a project that lacks its drivers, and the ranges of readings."""

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from cparse.source.lexical import mask
from cparse.supplied.includes import DEVICE_STAND_INS, include_line

HEADER = re.compile(r"(?:stm|gd|at|apm|ch|mm)32", re.IGNORECASE)
_PERIPHERAL = re.compile(
    r"(?:TIM|ADC|DAC|(?:LP)?US?ART|SPI|I2C|DMA|CAN|HRTIM)\d{1,2}(?:_(?:Channel|Stream)\d)?|GPIO[A-K]|RCC|EXTI|AFIO|DAC"
    r"|SysTick"
)
_MEMBER = r"\s*(?:\.|->)\s*(?:[A-Za-z_]\w*)(?:\s*\[[^][;]*\])?"
_REGISTERS = re.compile(r"[A-Z0-9]+_(?:Channel_|Stream_)?TypeDef")
_WIDE_READING = re.compile(
    r"ALIGN_LEFT|Align_Left|ADC_C\w+_(?:ALIGN|[RJ]?OVSE|DUAL)|RESOLUTION_1[46]B|OversamplingMode\s*=\s*ENABLE|DUALMODE|Mode_\w*Simult"
)


def declaration(name: str, texts: tuple[str, ...]) -> str | None:
    """Records have the members that any of the program's texts use, so that all its files agree on their layout."""
    if re.fullmatch(
        r"HAL_\w+|SystemCoreClock|(?:Flag|IT)Status|FunctionalState|GPIO_PinState|(?:RE)?SET|(?:EN|DIS)ABLE", name
    ):
        text = (DEVICE_STAND_INS / "stm32.h").read_text("utf-8")
        if re.search(rf"\b{name}\b", text):
            return include_line(DEVICE_STAND_INS / "stm32.h")
    if re.fullmatch(r"[A-Z]+_(?:\w+(?:State|Status)TypeDef|Status)|IRQn_Type|Err(?:or)?Status|BitAction", name):
        return f"typedef int {name};\n"  # An enum of a few codes.
    if pin := re.fullmatch(r"(?:LL_)?GPIO_(?:PIN|Pin)_(\d|1[0-5])", name):
        return f"#define {name} {1 << int(pin[1])}\n"
    if _PERIPHERAL.fullmatch(name) and _needs_address(name, texts):
        return f"{_records(texts)}#define {name} ((struct __registers *){_address(name):#x})\n"
    if re.fullmatch(r"GPIO[A-K]_BASE", name) and any(re.search(rf"{name} *\+", text) for text in texts):
        return f"#define {name} {_address(name[:5]):#x}U\n"
    if timer := re.fullmatch(r"HRTIM_TIMERINDEX_TIMER_([A-F])", name):
        return f"#define {name} {ord(timer[1]) - ord('A')}\n"
    if re.fullmatch(r"[A-Z][A-Z0-9]*_\w*TypeDef|\w+_parameter_struct", name):
        return (
            f"{_records(texts)}typedef struct {'__registers' if _REGISTERS.fullmatch(name) else '__settings'} {name};\n"
        )
    return None


def _address(peripheral: str) -> int:
    """No check depends on the real one. It only has to differ from every other peripheral's."""
    return 0x4000_0000 + (zlib.crc32(peripheral.encode()) % (1 << 17) << 12)


def _needs_address(name: str, texts: tuple[str, ...]) -> bool:
    """Otherwise each of its registers can be a variable of its own."""
    use = re.compile(rf"{name}\b(?:\s*[,);&|]|\s*->\s*(?:[a-z]|\w+\s*\[\s*[A-Za-z]))")
    return any(use.search(mask(text)) for text in texts if name in text)


@dataclass
class _Field:
    is_array: bool = False
    is_pointer: bool = False
    fields: dict[str, "_Field"] = field(default_factory=dict)


@lru_cache(maxsize=4)
def _records(texts: tuple[str, ...]) -> str:
    code = "\n".join(map(mask, texts))
    types = {name: kind for kind, name in re.findall(r"\b(\w+(?:TypeDef|_struct))\b[\s*]+(?:const\s+)?(\w+)", code)}
    registers = _Field(fields={name: _Field() for name in re.findall(r"->\s*([A-Z][A-Z\d]*)\b", code)})
    settings = _Field(fields={"Instance": _Field(is_pointer=True)})
    for stem, chain in re.findall(rf"\b(\w++)((?:{_MEMBER})+)", code):
        is_register = _PERIPHERAL.fullmatch(stem) or _REGISTERS.fullmatch(types.get(stem, ""))
        record, last = registers if is_register else settings, ""
        for operator, name, index in (
            re.findall(_MEMBER.replace("(?:", "("), chain) if is_register or stem in types else ()
        ):
            if last and operator == "->":
                record.is_pointer = True
                record = registers if last == "Instance" else settings
            record, last = record.fields.setdefault(name, _Field()), name
            record.is_array |= bool(index)
    return (
        "#ifndef __IRVERIFY_RECORDS\n#define __IRVERIFY_RECORDS\n#include <stdint.h>\n"
        f"struct __registers {{ {_body(registers, 'volatile uint32_t')} }};\n"
        f"struct __settings {{ {_body(settings, 'uint32_t')} }};\n"
        "#endif\n"
    )


def _body(record: _Field, word: str) -> str:
    lines = [f"{word} __none;"]
    for name, each in sorted(record.fields.items()):
        kind = f"struct {{ {_body(each, word)} }}" if each.fields else word
        kind = f"struct {'__registers' if name == 'Instance' else '__settings'} *" if each.is_pointer else kind
        lines.append(f"{kind} {name}{'[16]' * each.is_array};")
    return " ".join(lines)


def registers_behind_handles(code: str) -> list[str]:
    """Those that a control loop reaches through `htim4.Instance`, and so never names."""
    members = {"TIM": ("CNT", "ARR", "CCR1", "CCR2", "CCR3", "CCR4"), "ADC": ("DR",)}
    handed = re.findall(r"[=(,]\s*((TIM|ADC)\d+)\s*[;,)]", code)
    return [f"{name}->{member}" for name, kind in dict.fromkeys(handed) for member in members[kind]]


def ranges(macros: str, texts: Iterable[str], registers: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Of counters and converters, whose registers are declared wider than they are."""
    is_plain = "STM32H7" not in macros and "STM32U5" not in macros and "STM32F37" not in macros
    code = "\n".join(map(mask, texts))
    is_plain = is_plain and not _WIDE_READING.search(code)
    wide = "" if "STM32F1" in macros else "345" if "STM32U5" in macros else "5"
    found = {"HAL_GetTick": (0, (1 << 32) - 1), "HAL_GPIO_ReadPin": (0, 1), "GPIO_ReadInputDataBit": (0, 1)}
    found |= dict.fromkeys(("HAL_ADC_GetValue", "ADC_GetConversionValue") if is_plain else (), (0, 4095))
    found |= dict.fromkeys(() if wide else ("TIM_GetCounter", "__HAL_TIM_GET_COUNTER"), (0, 65535))
    for name in registers:
        timer = re.fullmatch(r"TIM(\d+)->(?:CNT|CCR[1-4])", name)
        if timer and timer[1] not in ((*wide, "2", "23", "24") if wide else ()):
            found[name] = (0, 65535)
        elif is_plain and re.fullmatch(r"ADC\d->DR", name):
            found[name] = (0, 4095)
        elif re.fullmatch(r"ADC\d->JDR[1-4]", name) and "STM32H7" not in macros and "STM32U5" not in macros:
            found[name] = (0, 65535)  # With an offset, an injected result has its sign in the upper bits of 16.
    return found
