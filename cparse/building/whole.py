"""From the user's files to one program: compile each, add the models that they call, and link."""

import os
import re
import threading
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from pathlib import Path

from cparse.building import completion, models, notices, units
from cparse.building.relevance import relevant
from cparse.building.units import Compiled
from cparse.clang import Clang, find_clang
from cparse.ir import irtext
from cparse.ir.link import Module, link
from cparse.meaning.attach import initialiser_wraps
from cparse.records.paths import identity, is_header, is_ours
from cparse.records.program import CompileError, CompilerFailure, Options, Program, Target
from cparse.records.unit import Loss, Translation, Unit
from cparse.repairs import probe, statements
from cparse.repairs.draft import Draft
from cparse.repairs.rounds import Translate
from cparse.source.lexical import mask
from cparse.source.wording import listing
from cparse.supplied import arduino, catalogue, stm32

_FEW_FILES = 8
"""To leave out fewer gains little, and then the report can name their arithmetic."""
_TEMPLATE = re.compile(r"\btemplate\s*<[^{};]*>\s*(?:class|struct)\s+(\w+)")
_INTERRUPT = re.compile(r'msp430_intrcc|avr_(?:signal|intr)cc|"(?:interrupt|signal)"')
_CORTEX_HANDLER = re.compile(r"\w+_IRQHandler|(?:SysTick|PendSV|SVC|NMI|(?:TCC?|ADC|DAC|PWM|AFEC|DMAC)\d*)_Handler")


def build(paths: Sequence[Path], target: Target, options: Options) -> Program:
    translate, remarks = _front_end(options)
    key = (tuple(paths), target, replace(options, entries=(), appended={}))
    compiled: Compiled = options.once(key, lambda: units.compile_paths(paths, target, options, translate))
    for path, draft in compiled.drafts.items():
        for name, message in draft.misspelt.items() if path in compiled.named else ():
            if name in options.entries or not options.entries:
                raise CompileError(message)

    modules = list(compiled.modules.values())
    known = {name for module in modules for name, symbol in irtext.symbols(module.ir).items() if symbol.is_defined}
    hidden = [name for name in options.entries if name not in known]
    kept = list(compiled.modules)
    if options.entries and not hidden and not options.appended and len(modules) > _FEW_FILES:
        needed = relevant(modules, options.entries)
        kept = [path for path in kept if path in needed] if len(modules) - len(needed) >= _FEW_FILES else kept

    def complete() -> Program:
        completion.amend(compiled, options.appended, hidden, translate)
        program = _linked(compiled, kept, target, translate)
        if unrelated := [path for path in compiled.modules if path not in kept]:
            remarks.append(f"not analysed, as they share nothing with the entry: {listing(unrelated)}")
        if target.compiled_as != target:
            remarks.append(f"the source was read as for {target.compiled_as.cpu}, which has the same integer types")
        drafts = [compiled.drafts[path] for path in kept if path in compiled.drafts]
        said = [*remarks, *compiled.notices, *notices.describe(drafts, program)]
        return replace(program, notices=tuple(dict.fromkeys(said)))

    program: Program = options.once((key, kept, hidden, options.appended), complete)
    return program


def _front_end(options: Options) -> tuple[Translate, list[str]]:
    command = None if options.frontend == "pycparser" else find_clang()
    if command is not None:
        return Clang(command, options.seconds_left).translate, []
    if options.frontend == "clang":
        raise CompilerFailure("clang was not found; install the ziglang package, or name a clang in IRVERIFY_CLANG")
    from cparse.lowering.translation import translate

    one_at_a_time = threading.Lock()  # It runs in this process, so threads would gain nothing.

    def timed(unit: Unit) -> Translation:
        with one_at_a_time:
            options.seconds_left()
            return translate(unit)

    return timed, [] if options.frontend else ["clang was not found, so the pycparser front end was used"]


def _linked(compiled: Compiled, kept: Sequence[Path], target: Target, translate: Translate) -> Program:
    modules = {path: compiled.modules[path] for path in kept}
    drafts = [draft for path in kept if (draft := compiled.drafts.get(path)) and not draft.failure]
    completion.set_apart_placeholders(drafts, modules)
    lacking = units.lacking(modules.values())
    attached = models.attach_libraries(drafts, modules, lacking, translate)
    typed = units.at_once(
        lambda each: completion.with_extern_types(each, translate, modules[each.path], lacking), drafts
    )
    modules |= {module.path: module for module in typed} | completion.without_spare_copies(typed, compiled.drafts)

    def described(draft: Draft) -> tuple[Module, list[probe.Register]]:
        module = modules[draft.path]
        return completion.annotated(draft, translate, module), completion.registers(draft, translate, module.ir)

    registers = []
    for module, found in units.at_once(described, drafts):
        modules[module.path] = models.under_real_names(module)
        registers += found
    library = models.intrinsics(lacking, target.compiled_as, translate)
    ir, broken = link([*modules.values(), *library])
    program = _describe(
        completion.readable(completion.left_open(ir, compiled.written_elsewhere), broken),
        broken,
        drafts,
        target,
        compiled,
    )
    has_code = any(symbol.is_function and symbol.is_defined for symbol in irtext.symbols(ir).values())
    if program.broken and not has_code and not any(map(program.is_in_assembly, program.broken)):
        raise CompileError(next(iter(program.broken.values())))
    if templates := [name for each in drafts if not has_code for name in _TEMPLATE.findall(mask(each.text(each.path)))]:
        raise CompileError(
            f"{drafts[0].path}: nothing uses the templates {listing(dict.fromkeys(templates))}, and their arithmetic "
            "depends on their types; add a file with a function that calls one as your firmware does"
        )
    ranges = dict(program.ranges)
    headers = (path.name.lower() for draft in drafts for path in draft.texts if is_header(path))
    if any(name.startswith("stm32") for name in headers) or any("STM32" in draft.flags.macros for draft in drafts):
        own = [draft.other_text(path) for path, draft in compiled.drafts.items()]
        ranges |= stm32.ranges(
            drafts[0].flags.macros, own, [*(register.name for register in registers), *program.guesses]
        )
        reads = any(name in ir or "->" in name for name in ranges if "ADC" in name)
        if reads and not any(re.search("ALIGN_RIGHT|Align_Right", text) for text in own):
            compiled.notices.append("the converter is taken to give 12 bits, aligned to the right as after reset")
    return replace(
        program,
        ranges=ranges,
        files=tuple(compiled.files),
        pulled_in=tuple(compiled.pulled_in),
        read=tuple(dict.fromkeys(map(_as_given, (*compiled.files, *compiled.read), repeat(compiled.files)))),
        libraries=frozenset(name for name in program.sources if identity(name) in compiled.libraries),
        modelled=frozenset(name for module in library for name in irtext.symbols(module.ir) if name in lacking)
        | attached,
        registers={register.address: register.name for register in reversed(registers)},
        addresses={register.name: register.address for register in registers},
        signed_registers=frozenset(register.address for register in registers if register.is_signed),
    )


def _as_given(path: Path, files: Sequence[Path]) -> Path:
    return identity(path) if files[0].is_absolute() else Path(os.path.relpath(path))


def _library_calls(bodiless: set[str], drafts: Sequence[Draft], libraries: set[Path]) -> set[str]:
    """Those that a library's header or a stand-in declares."""
    texts = {text for draft in drafts for path, text in draft.texts.items() if path in libraries or is_ours(path)}
    texts |= {text for draft in drafts for text in draft.supplied if "template" in text}
    # Read backwards, the pattern starts with a literal, and is ten times as fast.
    declared = {name[::-1] for text in texts for name in re.findall(r"\( ?(\w+)", mask(text)[::-1])}
    declared |= {name.split(".")[0] for name in bodiless if name.startswith(statements.SHOWN)}
    return {name for name in bodiless if not declared.isdisjoint(name.split(".")[-2:]) and not name.startswith("llvm.")}


def _describe(ir: str, broken: dict[str, Loss], drafts: Sequence[Draft], target: Target, compiled: Compiled) -> Program:
    symbols = irtext.symbols(ir)
    functions = [symbol for symbol in symbols.values() if symbol.is_function and symbol.is_defined]
    attributes = irtext.attributes(ir, functions)
    bodiless = {name for name, symbol in symbols.items() if symbol.is_function and not symbol.is_defined}
    undefined = {name for name, symbol in symbols.items() if not symbol.is_function and not symbol.is_defined}
    interrupts = {
        function.name for function in functions if _INTERRUPT.search(function.head + attributes[function.name])
    }
    interrupts |= {name for name, loss in broken.items() if loss.is_interrupt}
    if target.triple.startswith(("thumb", "arm")):
        interrupts |= set(filter(_CORTEX_HANDLER.fullmatch, [*attributes, *broken]))
    guesses = {name: text for draft in drafts for name, text in draft.guesses.items() if name in undefined}
    # A variable whose definition was left out must not pass for one that the program leaves open.
    missing = {
        name: text for draft in drafts for name, text in (draft.lost | draft.missing).items() if name in undefined
    }
    is_arduino = any(draft.is_arduino for draft in drafts)
    for name in filter(arduino.TAKES_HANDLER.fullmatch, bodiless):
        calls = re.findall(rf"@{re.escape(name)}\(.*", ir)
        interrupts |= {handler for call in calls for handler in re.findall(r" @([\w.]+)", call)} & attributes.keys()
    bodiless -= broken.keys()
    ranges = arduino.ranges(target, ir) if is_arduino else {}
    ranges |= catalogue.readings(header for draft in drafts for header in draft.absent)
    names = {irtext.unescape(name) for name, _ in irtext.FILE_NODE.findall(ir)}
    return Program(
        ir,
        guesses=guesses,
        missing={name: text for name, text in missing.items() if name not in guesses},
        broken={name: loss.message for name, loss in broken.items()},
        broken_writes={name: loss.writes for name, loss in broken.items()},
        broken_mentions={name: loss.mentions for name, loss in broken.items()},
        interrupts=frozenset(interrupts),
        sources={name: Path(name) for name in sorted(names) if not is_ours(name) and Path(name).is_file()},
        undefined=frozenset(undefined),
        harmless=(catalogue.harmless(target.family) | (arduino.HARMLESS if is_arduino else set())) & bodiless,
        ranges={name: limits for name in bodiless if (limits := ranges.get(re.sub(r"\.\d+$", "", name)))},
        library_calls=frozenset(_library_calls(bodiless, drafts, compiled.libraries)),
        initialiser_wraps=initialiser_wraps(ir),
        wrapv=bool(drafts) and all(draft.flags.wrapv for draft in drafts),
    )
