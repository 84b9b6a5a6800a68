"""Vendors' extensions to C, turned into GNU C by macros and by rewrites that move no line or column."""

import re
from collections.abc import Callable, Iterator

from cparse.records.program import Target
from cparse.source.lexical import PREPROCESSOR_LINE, ascii_comments, blank, closing, mask

INTERRUPT = "__isr__"
"""The macro that marks a handler, short enough to stand in the place of `interrupt`."""
ASSEMBLY = "_As"
"""Stands where a block of assembly stood. Nothing declares it, so the function is left out if it is compiled at all."""

_INTERRUPT_ATTRIBUTES = {"msp430": "interrupt(0)", "avr": "signal", "arm": "interrupt"}
# These place an object or choose a calling convention; none changes what is computed.
_IGNORED_KEYWORDS = """
    __no_init __root __ramfunc __monitor __task __raw __nested __intrinsic __noreturn __persistent __ro_placement
    __save_reg20 __cc_version1 __cc_version2 __regvar __thumb __arm __interwork __stackless __reentrant __critical
    __flash __flash1 __farflash __hugeflash __memx __eeprom __far __near __tiny __huge __data16 __data20 __generic
    __eds__ __psv__ __prog__ __cregister __pure __value_in_regs __softfp __cdecl __stdcall __fastcall _cdecl
    __code __xdata __idata __pdata __sram __ccmram __ramcode __lowtext __upper __lower __either __noinit __persistent__
    __RAM_FUNC __RAMFUNC __NOINIT PROGMEM
""".split()  # noqa: SIM905
_MACROS = {
    **dict.fromkeys(_IGNORED_KEYWORDS, ""),
    **dict.fromkeys(("__declspec(x)", "__at(x)", "__section(x)", "__pragma(x)", "__location(x)"), ""),
    **dict.fromkeys(("_XBSS(n)", "_YBSS(n)", "_XDATA(n)", "_YDATA(n)"), ""),
    **dict.fromkeys(("__not_in_flash_func(f)", "__time_critical_func(f)", "__no_inline_not_in_flash_func(f)"), "f"),
    "__align(n)": "__attribute__((aligned(n)))",
    "__packed": "__attribute__((packed))",
    "__weak": "__attribute__((weak))",
    "__forceinline": "inline",
    "_inline": "inline",
    "__inline": "inline",
    "__inline__": "inline",
    "__irq": INTERRUPT,
    "__interrupt": INTERRUPT,
    "__int16": "short",
    "__int64": "long long",
}

_BASE_TYPE = r"(?:void|char|short|int|long|float|double|signed|unsigned|u?int\d+_t)"
# Memory spaces whose keywords are not reserved names: one counts only where it stands beside a whole type.
_MEMORY_WORDS = ("near ", "far ", "rom ", "ram ", "flash ", "eeprom ", "persistent ", "xdata ", "idata ", "cregister ")
_MEMORY = f"(?:{'|'.join(map(str.strip, _MEMORY_WORDS))})"
_ASM = r"(?:__asm__|__asm|_asm|asm)"
_BRACED_ASSEMBLY = re.compile(rf"\b{_ASM}(?:\s+volatile)?\s*(?=\{{)")
_FENCED_ASSEMBLY = re.compile(
    r"(?:#[ \t]*(?:pragma[ \t]+)?|\b__?)asm\b(?!\s*(?:[({]|_*volatile))([^#]*?)(?:#[ \t]*(?:pragma[ \t]+)?|_+)endasm\b"
)
_ASSEMBLY_FUNCTION = re.compile(rf"\b({_ASM})[ \t]+(?!_*volatile|goto|inline)\w[\w \t*]*\([^;{{}}#]*\)\s*(?=\{{)")
_HARMLESS_ASSEMBLY = re.compile(
    r"(?:[\s;]|nop\b|cli\b|sei\b|dint\b|eint\b|wdr\b|sleep\b|wfi\b|[di][sm]b\b|cpsi[de]\s+[if]\b)*", re.IGNORECASE
)

Edit = tuple[int, int, str]
"""A stretch of the text, and what stands at its start once it is blanked."""
Rule = Callable[[str, Target], Iterator[Edit]]


def predefined(target: Target) -> str:
    """The C text that makes the vendors' keywords known."""
    macros = {
        **_MACROS,
        "__int32": "int" if target.family == "arm" else "long",
        "__isra__": _INTERRUPT_ATTRIBUTES[target.family],
        INTERRUPT: "__attribute__((__isra__))",
    }
    lines = [f"#undef {name.partition('(')[0]}\n#define {name} {value}\n" for name, value in macros.items()]
    return "".join(lines) + "typedef signed char __int8;\n"


def rewrite(text: str, target: Target) -> str:
    text = ascii_comments(text)
    masked = mask(text)
    for rule in (rule for clues, rule in _RULES if any(clue in masked for clue in clues)):
        # An edit stops at its last token, so that it cannot take the start of a comment with it.
        edits = sorted(
            (start, start + len(masked[start:end].rstrip()), new) for start, end, new in rule(masked, target)
        )
        if edits:
            text, masked = _apply(text, edits), _apply(masked, edits)
    return text


def _apply(text: str, edits: list[Edit]) -> str:
    pieces, position = [], 0
    for start, end, replacement in edits:
        if start >= position:
            first, newline, rest = blank(text[start:end]).partition("\n")
            pieces += [text[position:start], replacement.ljust(len(first)), newline, rest]
            position = end
    return "".join([*pieces, text[position:]])


def _replacing(pattern: str, template: str = "") -> Rule:
    """A rule that replaces the group `it` of each match, or else the whole match."""

    def rule(masked: str, _: Target) -> Iterator[Edit]:
        for match in re.finditer(pattern, masked, re.MULTILINE):
            start, end = match.span("it" if "it" in match.re.groupindex else 0)
            yield start, end, match.expand(template)

    return rule


def _with_arguments(masked: str, end: int) -> int:
    arguments = re.compile(r"[ \t]*\(").match(masked, end)
    return closing(masked, arguments.end() - 1) if arguments else end


def _attributes(masked: str, target: Target) -> Iterator[Edit]:
    """Vector numbers come from device headers and matter to no check. `naked` would forbid C in the body."""
    for attribute in re.finditer(r"\b__attribute(?:__)?\s*(?=\()", masked):
        names = re.compile(r"\b_*(interrupt|naked)_*\b")
        for name in names.finditer(masked, attribute.end(), closing(masked, attribute.end())):
            marker = "__isra__" if target.family == "msp430" else name[0]
            yield name.start(), _with_arguments(masked, name.end()), marker if name[1] == "interrupt" else ""


def _interrupt_keywords(masked: str, _: Target) -> Iterator[Edit]:
    """`interrupt void f()`, `interrupt [VECTOR] void f()`, `void __interrupt(high) f()`, `f() interrupt 1 using 2`."""
    forms = (
        r"\binterrupt(?=\s+(?:static\s+)?void\b)",
        r"\binterrupt\s*(?:\[\w+\]|\(\s*\w+\s*\))(?=\s*\w+[\w\s]*\(\s*(?:void)?\s*\)\s*[{;])",
        r"(?<=\bvoid )[ \t]*interrupt(?:\s+(?:low|high)_priority)?(?=\s+\w+\s*\()",
        r"(?<=\))\s*(?:__)?interrupt\s+\w+(?:\s+(?:__)?using\s+\d)?(?=\s*[{;])",
        r"(?<!define )\b__interrupt[ \t]*\([\w\s,()]*?\)(?=\s*(?:void\s+)?\w+\s*\(|\s*[{;])",
    )
    for match in re.finditer("|".join(forms), masked):
        # mspgcc's `interrupt(VECTOR) f()` includes the return type.
        typeless = match[0].startswith("interrupt(") and re.compile(r"\s*\w+\s*\(").match(masked, match.end())
        yield match.end() - len(match[0].lstrip()), match.end(), f"{INTERRUPT} void" if typeless else INTERRUPT


def _assembly(masked: str, _: Target) -> Iterator[Edit]:
    def replace(start: int, end: int, instructions: str) -> Edit:
        return start, end, ";" if _HARMLESS_ASSEMBLY.fullmatch(instructions) else f"{ASSEMBLY};"

    for block in _BRACED_ASSEMBLY.finditer(masked):
        end = closing(masked, block.end())
        yield replace(block.start(), end, masked[block.end() + 1 : end - 1])
    for block in _FENCED_ASSEMBLY.finditer(masked) if "endasm" in masked else ():
        yield replace(block.start(), block.end(), block[1])
    for line in re.finditer(r"(#)[ \t]*asm[ \t]*\(.*\)", masked):
        yield *line.span(1), ""
        yield line.end(), line.end(), ";"
    for function in _ASSEMBLY_FUNCTION.finditer(masked):
        yield *function.span(1), ""
        yield function.end(), closing(masked, function.end()), f"{{{ASSEMBLY};}}"


def _assembler_names(masked: str, _: Target) -> Iterator[Edit]:
    """A register declared as `volatile char P1OUT asm("0x21")` keeps its C name."""
    for match in re.finditer(rf"\b(volatile|register)[ \t][\w \t*]*?\w[ \t]+({_ASM})[ \t]*(?=\()", masked):
        yield match.start(2), closing(masked, match.end()), ""
        if match[1] == "register":
            yield *match.span(1), ""


def _placements(masked: str, _: Target) -> Iterator[Edit]:
    """`int x @ 0x200;` and `int x _at_ 0x200;`."""
    code = PREPROCESSOR_LINE.sub(lambda line: line[0] if line[1] == "define" else blank(line[0]), masked)
    for match in re.finditer(r'(?:@|\b_at_\b)[ \t]*(?:"[ ]*"|[\w(][^;={,\n\\]*)', code):
        yield *match.span(), ""


# Each rule runs only on a file that holds one of its clues, since device headers run to megabytes.
_RULES: tuple[tuple[tuple[str, ...], Rule], ...] = (
    (("asm",), _assembly),
    (("asm",), _assembler_names),
    (("@", "_at_"), _placements),
    (("interrupt", "naked"), _attributes),
    (("interrupt",), _interrupt_keywords),
    (
        ("pragma",),
        _replacing(
            r"#[ \t]*pragma[ \t]+(?:INTERRUPT[ \t]*\(|interrupt_handler[ \t])[ \t]*(\w+).*",
            rf"{INTERRUPT} void \1(void);",
        ),
    ),
    (("pragma",), _replacing(r"#[ \t]*pragma[ \t]+(?:message|unroll|GCC[ \t]+(?:poison|error))\b.*(?<!\\)$")),
    # Findings belong on the lines of the file that the user can open.
    (("#line", "# line", "# 1 "), _replacing(r"^[ \t]*#[ \t]*(?:line[ \t]+)?\d+\b.*")),
    # CodeVision's `PORTB.0` becomes a register of its own.
    (("PORT", "PIN", "DDR"), _replacing(r"(?:PORT|PIN|DDR)[A-L](?P<it>\.)[0-7]\b", "_")),
    (("__packed",), _replacing(r"\b__packed[ \t]+(struct|union)\b", r"\1 __packed")),
    (("__int8",), _replacing(r"signed\s+(?P<it>__int8)\b", "char")),
    # avr-libc would rename the handler of TIMER0_OVF_vect to __vector_16.
    (("_VECTOR(",), _replacing(r"#[ \t]*define[ \t]+(\w+)[ \t]+(?P<it>_VECTOR\(\d+\).*)", r"\1")),
    (_MEMORY_WORDS, _replacing(rf"\b{_BASE_TYPE}[ \t]+(?P<it>{_MEMORY})[ \t]+[\w*]")),
    (
        _MEMORY_WORDS,
        _replacing(rf"(?<!define )\b{_MEMORY}(?=[ \t]+(?:(?:const|static|volatile)[ \t]+)*{_BASE_TYPE}\b)"),
    ),
)
