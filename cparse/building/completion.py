"""What a module still needs once it is known to be part of the program: appended text, C types, registers' names."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from cparse.building.units import Compiled, finish
from cparse.ir import irtext, tidy
from cparse.ir.link import Module
from cparse.project.definitions import source_names
from cparse.records.paths import identity, is_header
from cparse.records.program import CompileError
from cparse.records.unit import APPENDED, Loss
from cparse.repairs import probe, statements
from cparse.repairs.draft import Draft
from cparse.repairs.rounds import Translate, translate_repairing
from cparse.source.lexical import closing


def amend(compiled: Compiled, appended: Mapping[Path, str], hidden: Collection[str], translate: Translate) -> None:
    """Compile again the files that get appended text, and one for each entry that a library's header defines."""
    drafts = [draft for draft in compiled.drafts.values() if not draft.failure]
    changed = {}
    for path, text in appended.items():
        homes = [draft for draft in drafts if identity(path) in map(identity, (draft.path, *draft.tabs))]
        homes += [draft for draft in drafts if is_header(path) and identity(path) in draft.texts]
        if not homes:
            raise CompileError(
                f"{APPENDED}: C statements cannot be added to {path.name}; name an init function instead"
            )
        homes[0].appended += text
        changed[homes[0].path] = homes[0]
    for name in hidden:
        homes = [draft for draft in drafts if any(name in text for text in draft.texts.values())]
        for draft in homes[:1]:
            draft.is_whole, changed[draft.path] = True, draft
    for draft in changed.values():
        compiled.modules[draft.path] = finish(draft, translate_repairing(draft, translate), hidden)


def set_apart_placeholders(drafts: Sequence[Draft], modules: dict[Path, Module]) -> None:
    """A name declared with a guessed type must not link to another file's definition, which may have another type."""
    doubtful = [draft for draft in drafts if draft.missing or draft.guesses] if len(modules) > 1 else []
    symbols = (
        [symbol for module in modules.values() for symbol in irtext.symbols(module.ir).values()] if doubtful else []
    )
    defined = {symbol.name for symbol in symbols if symbol.is_defined and not symbol.is_local}
    for draft in doubtful:
        for name in sorted(defined & {*draft.missing, *draft.guesses}):
            draft.spellings[name] = f"{name}.undeclared"
            draft.missing[draft.spellings[name]] = (
                f"{draft.path}: {name} is not declared; {draft.where_to_get('declare it')}"
            )
        module = modules[draft.path]
        modules[draft.path] = replace(module, ir=irtext.rename(module.ir, draft.spellings))


def with_extern_types(draft: Draft, translate: Translate, module: Module, lacking: Collection[str]) -> Module:
    identifiers = {spelling: identifier for identifier, spelling in draft.spellings.items()}
    present = irtext.symbols(module.ir)
    names = [
        identifiers.get(name, name)
        for name, symbol in present.items()
        if name in lacking and not symbol.is_defined and not symbol.is_function and symbol.debug_node is None
    ]
    ir = probe.with_extern_types(draft, translate, [name for name in names if name.isidentifier()])
    return module if ir is None else finish(draft, ir, present.keys())


def registers(draft: Draft, translate: Translate, ir: str) -> list[probe.Register]:
    users = [symbol for symbol in irtext.symbols(ir).values() if symbol.is_function and "inttoptr (" in symbol.text]
    files = dict.fromkeys(irtext.place(symbol, irtext.nodes(ir))[0] for symbol in users)
    return probe.fixed_registers(draft, translate, files) if files else []


def annotated(draft: Draft, translate: Translate, module: Module) -> Module:
    if not any(symbol.is_defined for symbol in irtext.symbols(module.ir).values()):
        return module
    annotate = draft.annotate or translate(draft.unit()).annotate
    return replace(module, ir=annotate(module.ir))


def without_spare_copies(modules: Sequence[Module], drafts: Mapping[Path, Draft]) -> dict[Path, Module]:
    """Each includer has a copy of a header's static functions. Keep those that are used, or else only the first."""
    if len(modules) < 2:
        return {}

    def pruned(module: Module, wanted: Collection[str]) -> str:
        own = set(map(identity, (module.path, *drafts[module.path].tabs)))
        return tidy.prune(module.ir, lambda file: file == APPENDED or identity(file) in own, wanted)

    def defined(ir: str) -> set[str]:
        return {name for name, symbol in irtext.symbols(ir).items() if symbol.is_defined}

    least = [pruned(module, ()) for module in modules]
    taken = {name for ir in least for name in defined(ir)}
    result = {}
    for module, ir in zip(modules, least, strict=True):
        first_copies = defined(module.ir) - taken
        taken |= first_copies
        result[module.path] = replace(module, ir=pruned(module, first_copies) if first_copies else ir)
    return result


def left_open(ir: str, names: Collection[str]) -> str:
    """The IR with these variables only declared."""
    texts = {}
    for name, symbol in irtext.symbols(ir).items():
        if name in names and (found := re.search(r" global (<?[\[{]|\S+)", symbol.text)):
            end = closing(symbol.text, found.end() - 1) + (found[1][0] == "<") if found[1][-1] in "[{" else found.end()
            debug = f", !dbg !{symbol.debug_node}" if symbol.debug_node else ""
            texts[name] = f"{irtext.spell(name)} = external global {symbol.text[found.start(1) : end]}{debug}"
    return irtext.replace(ir, texts)


def readable(ir: str, broken: dict[str, Loss]) -> str:
    """Name the bodiless functions of C++ as `Class.method`, since reports and options use these names.

    One whose body did not compile is found among the broken by its new name.
    """
    present = irtext.symbols(ir)
    taken, names = set(present), {}
    for name, symbol in present.items():
        parts = source_names(name) if name.startswith("_Z") else []
        if line := re.fullmatch(rf"{statements.PREFIX}(\d+)_\d+", name):
            parts = [statements.SHOWN + line[1]]
        if parts and not symbol.is_defined:
            plain = ".".join(parts)
            names[name] = next(each for n in count(1) if (each := plain + f".{n}" * (n > 1)) not in taken)
            taken.add(names[name])
            if line and name in broken:
                broken[names[name]] = broken.pop(name)
            elif not line and parts[-1] in broken:
                broken[names[name]] = broken[parts[-1]]
    return irtext.rename(ir, names)
