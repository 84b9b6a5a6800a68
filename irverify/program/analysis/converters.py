"""How wide a project's readings are. A converter's register, and the buffer of its DMA, have bits to spare."""

import re
from functools import cached_property

from cparse import Program, mask, read_text
from irverify.program.analysis.calls import CallGraph, callee, symbols

_RESULTS = {
    "avr": [(r"ADCW?", 10, r"\bADLAR\b"), (r"ADCH", 2, r"\bADLAR\b")],
    "msp430": [(r"ADC10MEM0?", 10, r"\bADC10DF"), (r"ADC12MEM\d+", 12, r"\bADC12DF"), (r"ADCMEM0", 12, r"\bADCDF")],
}
"""By architecture: a result register, its bits, and the switch that aligns them to the left."""
_CONTROL_BY_NUMBER = re.compile(
    r"\bADMUX\s*\|?=[^;]*(?:0[xX][2367aAbBeEfF][0-9a-fA-F]\b|\b0?[bB][01]?[01]?1[01]{5}\b|<<\s*5\b|_BV\(5\)|\b\d{2,}\b)"
    r"|\bADC(?:10|12)?CTL[12]\s*\|?=[^;]*\b(?:0[xX]\w+|\d{2,})\b"
)
"""A number that may hold that switch."""
_SAMPLES = re.compile(r"(?i)adc|(?<![a-z])ad_?(?:val|buf|data|res)")

Reading = tuple[tuple[int, int], str]
"""A range, and the reason for it."""


class Converters:
    def __init__(self, program: Program, graph: CallGraph, triple: str, is_project: bool) -> None:
        """Only a whole project shows how its converters are set up."""
        self._program, self._graph = program, graph
        self._results = _RESULTS.get(triple.partition("-")[0], []) if is_project else []

    @cached_property
    def _code(self) -> str:
        return "\n".join(mask(read_text(path)) for path in self._program.sources.values())

    def register(self, name: str) -> Reading | None:
        if span := self._program.ranges.get(name):
            return span, f"a register that holds {span[1].bit_length()} bits"
        for pattern, bits, switch in self._results:
            if re.fullmatch(pattern, name) and not (
                re.search(rf"(?<!define )(?<!~\(1 << )(?<!~\(1<<)(?<!0 << )(?<!0<<){switch}", self._code)
                or _CONTROL_BY_NUMBER.search(self._code)
            ):
                return (0, (1 << bits) - 1), f"a result of {bits} bits, since nothing aligns it to the left"
        return None

    def buffer(self, symbol: str) -> Reading | None:
        """For a variable whose address hardware has."""
        users = (self._graph.defined[name] for name in self._graph.users.get(symbol, ()))
        is_filled = _SAMPLES.search(symbol) or any(
            callee(call) == "HAL_ADC_Start_DMA" and symbol in symbols(call)
            for user in users
            for call in user.body.instructions
        )
        span = self._program.ranges.get("HAL_ADC_GetValue")
        return (
            (span, f"DMA is taken to put one result of {span[1].bit_length()} bits in each")
            if span and is_filled
            else None
        )
