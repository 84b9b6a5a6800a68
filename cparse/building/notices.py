"""Telling the user what was supplied or left out on the way to IR."""

import re
from collections.abc import Iterator, Sequence

from cparse.records.program import Program
from cparse.repairs import statements
from cparse.repairs.draft import Draft
from cparse.source.lexical import IDENTIFIER, macros, mask
from cparse.source.wording import listing


def describe(drafts: Sequence[Draft], program: Program) -> Iterator[str]:
    for draft in drafts:
        yield from draft.notices
    absent = {name: replaced for draft in drafts for name, replaced in draft.absent.items()}
    if replaced := [name for name in absent if absent[name]]:
        yield f"a built-in stand-in was used for {listing(replaced)}; -I supplies the real header"
    if any(name.lower() == "iqmathlib.h" for name in replaced):
        yield "where the source sets neither GLOBAL_IQ nor GLOBAL_Q before IQmathLib.h, it is 24, as in TI's header"
    if skipped := {name: draft.with_suggestion(name) for draft in drafts for name in draft.absent if not absent[name]}:
        yield f"not found, and left out: {listing(skipped.values())}; -I supplies the folder"
    if tested := sorted({name for draft in drafts if draft.absent for name in _undefined_switches(draft)}):
        yield f"#if tests {listing(tested)}, taken as undefined; use -D if a header that was not found defines any"
    if unknown := dict.fromkeys(flag for draft in drafts for flag in draft.flags.unknown):
        yield f"not known, and taken not to change the meaning of C: {listing(unknown, 12)}"
    if lines := {place: message for draft in drafts for place, message in draft.skipped.items()}:
        yield (
            f"statements that did not compile may write any value to what they name, and are not analysed: "
            f"{listing(lines)}. The first: {next(iter(lines.values()))}"
        )
    if functions := [name for name in program.broken if not name.startswith((statements.PREFIX, statements.SHOWN))]:
        yield f"did not compile, and left out: {listing(functions)}"
    if any(re.search(r"\b__no_init\b|\bnoinit\b", draft.text(draft.path)) for draft in drafts):
        yield "variables that start-up code does not clear (__no_init, .noinit) are taken to be zero at reset"


def _undefined_switches(draft: Draft) -> set[str]:
    """The macros that the file's conditions test and that nothing read defines. Reserved names are the compiler's."""
    conditions = re.findall(r"^[ \t]*#[ \t]*(?:if|ifdef|ifndef|elif)\b(.*)", mask(draft.text(draft.path)), re.MULTILINE)
    tested = {name for line in conditions for name in IDENTIFIER.findall(line) if name != "defined" and name[0] != "_"}
    if not tested:
        return set()
    texts = (draft.flags.macros, *draft.texts.values())
    return tested - {name for text in texts for name, _, _ in macros(text)}
