"""Why a wrap is waived, as the report says it."""

import enum


class Reason(enum.StrEnum):
    PICKED = "it picks a field of a raw reading"
    JOINED = "it is a word of fields, which has no sign"
    UNUSED = "it loses nothing, as nothing uses the value"
    CANCELLED = "it loses nothing, as later arithmetic cancels it"
    CANCELLED_LATER = "it loses nothing, as later samples cancel it"
    SPLIT = "it loses nothing, as the value is split into words"
    SIGN = "it loses nothing, as all its bits are kept"
    CLOCK = "it is a clock, used only in differences with other readings of itself"
    COUNTER = "it is a free-running counter that the step does not read"
    BITS = "it is only bits, used in equality, in bit tests or as a cyclic index"
    TURN = "it is a cyclic index, which takes a few slots in turn"
    MIXED = "it is only bits, as in a CRC or a shift register"
    STARTS = "it starts a clock or a word of bits, which may have any value"
    ALLOWED = "allow-wrap says so"
    WRAPV = "-fwrapv says so"

    def of(self, subject: str) -> str:
        return f"a wrap of {subject} here is waived: {self}"
