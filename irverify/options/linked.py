"""A linked file among the files that are given."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from irverify.base.errors import UsageError


def is_linked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.suffix.lower() in (".elf", ".axf") or file.read(4) == b"\x7fELF"
    except OSError:
        return False


def take_linked_file(files: Sequence[Path], fields: dict[str, Any]) -> tuple[Path, ...]:
    """A linked file among the files stands for `--elf`. Gives the others, or it alone if there are none."""
    linked = [file for file in files if is_linked(file)]
    if len({file.resolve() for file in [*linked, *filter(None, [fields.get("elf")])]}) > 1:
        raise UsageError("several linked files are given: verify one firmware at a time")
    if not linked:
        return tuple(files)
    sources = tuple(file for file in files if file not in linked)
    fields |= {"elf": linked[0], "has_source": bool(sources)}
    if not sources:
        if not fields.get("entries"):
            raise UsageError(f"{linked[0]}: name the step with --entry, or give its source too")
        fields.setdefault("checks", ("timing", "stack"))
        needs_source = [f"--check {name}" for name in fields["checks"] if name not in ("timing", "stack")]
        needs_source += [f"--{name.removesuffix('s')}" for name in ("inputs", "params", "init") if fields.get(name)]
        if needs_source:
            raise UsageError(f"{needs_source[0]} needs the source: give it, with --elf {linked[0]}")
    return sources or (linked[0],)
