"""From each of the user's files to its module. Nothing here depends on which function is the entry."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TypeVar

from cparse.building import ir_input
from cparse.ir import irtext, tidy
from cparse.ir.link import Module
from cparse.project.definitions import may_write, source_names
from cparse.project.layout import Layout
from cparse.records.paths import IR_SUFFIXES, STAND_INS, identity, is_cpp, is_header, is_sketch
from cparse.records.program import CompileError, CompilerFailure, Options, Target
from cparse.records.unit import APPENDED, Loss
from cparse.repairs import supply
from cparse.repairs.draft import Draft, Reader
from cparse.repairs.rounds import Translate, losses, translate_repairing
from cparse.source import dialect
from cparse.source.lexical import mask
from cparse.source.wording import listing
from cparse.supplied import arduino, catalogue

_T = TypeVar("_T")
_R = TypeVar("_R")
_MOST_THREADS = 8
_MOST_PROGRAMS = 3
_CORE = re.compile(r"include\s*[<\"](?:Arduino|Energia)\.h")
_FLOAT_ARITHMETIC = re.compile(r" = (?:f(?:add|sub|mul|div|cmp) |call .*@llvm\.fmuladd)")


@dataclass
class Compiled:
    files: list[Path]
    """The user's own."""
    modules: dict[Path, Module] = field(default_factory=dict)
    drafts: dict[Path, Draft] = field(default_factory=dict)
    pulled_in: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)
    """The files that the user has named one by one."""
    libraries: set[Path] = field(default_factory=set)
    written_elsewhere: set[str] = field(default_factory=set)
    """Variables that a pulled-in file defines, and that a file which is not compiled may write."""
    read: list[Path] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def at_once(work: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    """On threads, which gains the time that is spent waiting for clang."""
    first = list(map(work, items[:1]))  # Alone, so that the others find the headers read.
    if len(items) < 3:
        return first + list(map(work, items[1:]))
    threads = ThreadPoolExecutor(min(_MOST_THREADS, (os.cpu_count() or 1) + 1))
    try:
        return first + list(threads.map(work, items[1:]))
    finally:
        threads.shutdown(cancel_futures=True)


def compile_paths(paths: Sequence[Path], target: Target, options: Options, translate: Translate) -> Compiled:
    """Where the program that was chosen from a folder does not compile, the next best is tried."""
    failed: dict[Path, str] = {}
    attempts = []
    while len(failed) < _MOST_PROGRAMS:
        layout = Layout.of(paths, target, options, failed)
        layout.notices += [f"{path} does not compile, so another program was taken: {failed[path]}" for path in failed]
        attempts.append(_compile_files(layout, translate))
        draft = attempts[-1].drafts.get(layout.main or Path())
        if draft is None or not draft.failure:
            del attempts[:-1]
            break
        if not layout.has_other_programs:
            break
        failed[draft.path] = draft.failure
    compiled = attempts[0]
    if not any(module.ir for module in compiled.modules.values()):
        raise CompileError(next(draft.failure for draft in compiled.drafts.values()))
    return compiled


def _compile_files(layout: Layout, translate: Translate) -> Compiled:
    compiled = Compiled(list(layout.files), named=set(layout.files) - layout.found, notices=layout.notices)
    reader = Reader(layout.target.compiled_as)
    sources = [file for file in layout.files if file.suffix.lower() not in IR_SUFFIXES]
    texts = [layout.tree.text(file) for file in (*sources, *chain(*layout.tabs.values()))]
    is_arduino = any(map(is_sketch, sources)) or any(map(_CORE.search, texts))
    core = arduino.macros(layout.target, layout.options.clock_hz, texts) if is_arduino else ""

    headers = layout.own_headers()

    def add(files: Iterable[Path]) -> None:
        drafts = [Draft(file, layout.target.compiled_as, layout.flags(file), reader, tuple(sources)) for file in files]
        for draft in drafts:
            draft.headers = headers
            draft.tabs = tuple(layout.tabs.get(draft.path, ()))
            draft.is_lenient = draft.path not in compiled.named or is_sketch(draft.path)
            draft.flags = replace(draft.flags, macros=draft.flags.macros + core)
        modules = at_once(lambda draft: _first_module(draft, translate, draft.path in compiled.named), drafts)
        for draft, module in zip(drafts, modules, strict=True):
            if draft.path in compiled.named or not _repeats_a_definition(module, compiled):
                compiled.drafts[draft.path], compiled.modules[draft.path] = draft, module

    add(file for file in sources if not is_header(file))
    # A header that another file includes is compiled only there: its static state would get a second copy.
    for header in filter(is_header, sources):
        if not any(identity(header) in draft.texts for draft in compiled.drafts.values()):
            add([header])
    for file in layout.files:
        if file not in sources:
            ir, said = ir_input.read_module(file, layout.target)
            compiled.modules[file] = Module(file, tidy.prune(tidy.use_models(ir), lambda _: True, ()))
            compiled.notices += said
    compiled.modules = {file: compiled.modules[file] for file in layout.files if file in compiled.modules}
    compiled.files = [file for file in layout.files if file in compiled.modules or is_header(file)]
    compiled.files += [tab for tabs in layout.tabs.values() for tab in tabs]

    asked: set[str] = set()
    tried: set[Path] = set()
    while needed := [file for file in dict.fromkeys(_definers(layout, compiled, asked)) if file not in tried]:
        tried |= set(needed)
        add(needed)
        compiled.pulled_in += [file for file in needed if file in compiled.modules]
    if compiled.pulled_in:
        compiled.notices.append(f"compiled for the definitions that are needed: {listing(compiled.pulled_in)}")
        _note_other_writers(layout, compiled)
    _note_headers(layout, compiled)
    return compiled


def _first_module(draft: Draft, translate: Translate, is_named: bool) -> Module:
    try:
        _prepare(draft)
        return finish(draft, translate_repairing(draft, translate))
    except CompileError as error:
        if is_named or isinstance(error, CompilerFailure):
            raise
        draft.failure = str(error)
        draft.notices[:] = [f"{draft.path} does not compile, and is left out: {error}"]
        texts = {file: draft.texts.get(identity(file), "") for file in (draft.path, *draft.tabs)}
        lost = {name: loss for file, text in texts.items() for name, loss in losses(file, text, str(error)).items()}
        return Module(draft.path, "", lost)


def _prepare(draft: Draft) -> None:
    text = draft.text(draft.path)
    core = ("Arduino.h",) if is_sketch(draft.path) else ()
    if core:
        draft.edit(draft.path, arduino.with_prototypes(text, list(map(draft.text, draft.tabs))))
    forced = tuple(_forced_include(draft, name) for name in (*core, *draft.flags.includes))
    language = draft.flags.language
    if not is_cpp(draft.path) and "auto" in text and re.search(r"\bauto\s+\w+\s*=", mask(text)):
        language += ("-std=gnu23",)  # Earlier standards would silently make the variable an int.
    draft.flags = replace(draft.flags, includes=forced, language=language)
    for file in (draft.path, *draft.tabs):
        supply.headers_ahead(draft, file, set())
    if not core and re.search(r"^\s*ISR\s*\(\s*\w+_vect", text, re.MULTILINE):
        # Without its header, this would compile as an old-style function named ISR.
        draft.supply(f"#define ISR(vector, ...) {dialect.INTERRUPT} void vector(void)\n")


def _forced_include(draft: Draft, name: str) -> str:
    for folder in (Path(), draft.path.parent, *draft.flags.include_dirs, STAND_INS):
        if (folder / name).is_file():
            return str(identity(folder / name))
    spelling = supply.locate(draft, name, draft.path.parent)
    if spelling is None:
        raise CompileError(f"--include {name}: not found; give its path, or add -I with its folder")
    return _forced_include(draft, spelling)


def finish(draft: Draft, ir: str, entries: Collection[str] = ()) -> Module:
    ir = tidy.use_models(tidy.demangle(tidy.normalise_file_names(ir)))

    def is_wanted_file(file: str) -> bool:
        return file == APPENDED or identity(file).parent in draft.own_folders

    ir = tidy.prune(ir, is_wanted_file, entries)
    called = irtext.symbols(ir).keys() | entries if draft.broken else set()
    broken = {name: loss for name, loss in draft.broken.items() if name in called or is_wanted_file(loss.file)}
    return _without_inexact_floats(draft, Module(draft.path, irtext.rename(ir, draft.spellings), broken))


def _without_inexact_floats(draft: Draft, module: Module) -> Module:
    if not draft.flags.inexact_floats:
        return module
    found = {name: each for name, each in irtext.symbols(module.ir).items() if _FLOAT_ARITHMETIC.search(each.text)}
    broken = dict(module.broken)
    for name, symbol in found.items():
        file, line = irtext.place(symbol, irtext.nodes(module.ir))
        message = (
            f"{file}:{line}: {name} computes in floating point, and under {draft.flags.inexact_floats} the compiler "
            "may give other results than IEEE 754's; build this file without that flag"
        )
        broken[name] = Loss(file, message, symbol.is_local, False, *[frozenset(symbol.references)] * 2)
    ir = irtext.replace(module.ir, {name: symbol.as_declaration() for name, symbol in found.items()})
    return Module(module.path, ir, broken)


def _strong_definitions(module: Module) -> Iterator[tuple[str, irtext.Symbol]]:
    return (
        (name, each)
        for name, each in irtext.symbols(module.ir).items()
        if each.is_defined and each.linkage == "external"
    )


def _repeats_a_definition(module: Module, compiled: Compiled) -> bool:
    """A folder often keeps an older version of a file, or one for another board. The earlier file is preferred."""
    for name, symbol in _strong_definitions(module):
        for other in compiled.modules.values():
            twin = irtext.symbols(other.ir).get(name)
            if twin is None or not twin.is_defined or twin.linkage != "external":
                continue
            places = [irtext.place(each, irtext.nodes(its.ir)) for each, its in ((symbol, module), (twin, other))]
            if len({(identity(file), line) for file, line in places}) > 1:
                compiled.notices.append(f"{module.path} is left out: it defines {name}, as {other.path} does")
                return True
    return False


def lacking(modules: Collection[Module]) -> dict[str, irtext.Symbol]:
    """What some module declares and none defines."""
    symbols = [symbol for module in modules for symbol in irtext.symbols(module.ir).values()]
    defined = {symbol.name for symbol in symbols if symbol.is_defined and not symbol.is_local}
    defined |= {name for module in modules for name in module.broken}
    return {symbol.name: symbol for symbol in symbols if not symbol.is_defined and symbol.name not in defined}


def _definers(layout: Layout, compiled: Compiled, asked: set[str]) -> Iterator[Path]:
    wanted = lacking(compiled.modules.values()).keys() - asked
    asked |= wanted
    for draft in compiled.drafts.values():
        own = wanted & irtext.symbols(compiled.modules[draft.path].ir).keys()
        for symbol in sorted(own - {*draft.guesses, *draft.missing, *catalogue.harmless(draft.target.family)}):
            names = source_names(symbol)
            if not names or symbol.startswith("llvm."):
                continue
            headers = (path for path, text in draft.user_texts().items() if names[-1] in text and is_header(path))
            if file := layout.definer(symbol, draft.path, headers):
                wanted.remove(symbol)
                yield file


def _note_other_writers(layout: Layout, compiled: Compiled) -> None:
    """To pull in a variable's definition must not make a constant of what the rest of the project changes."""
    others = [file for file in layout.spare if file not in compiled.modules and not layout.is_library(file)]
    for file in compiled.pulled_in if not layout.is_folder else ():
        for name, symbol in irtext.symbols(compiled.modules[file].ir).items():
            if symbol.is_variable and symbol.is_defined and not symbol.is_local:
                is_array = bool(re.search(r" global [\[<]", symbol.text))
                writers = [other for other in others if may_write(layout.tree.text(other), name, is_array)]
                if writers:
                    compiled.written_elsewhere.add(name)
                    compiled.notices.append(f"{name} may hold any value, as {writers[0]} writes it and is not given")


def _note_headers(layout: Layout, compiled: Compiled) -> None:
    read = dict.fromkeys(path for draft in compiled.drafts.values() for path in draft.user_texts())
    compiled.read = [*read, *filter(None, [layout.database, layout.build_file])]
    compiled.libraries = {path for path in read if layout.is_library(path)}
    parents = {path.parent for path in read}
    searched = dict.fromkeys(folder for draft in compiled.drafts.values() for folder in draft.flags.include_dirs)
    if used := [folder for folder in searched if folder in layout.header_folders and identity(folder) in parents]:
        compiled.notices.append(f"headers were found in {listing(used)}")
