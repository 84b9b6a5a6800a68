"""Options that stand in the source, as `// irverify: --input x=-512:511`."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

import click

import cparse
from irverify.base.errors import SourceError, UsageError
from irverify.options import values
from irverify.options.layers import Layer, from_flags
from irverify.options.linked import is_linked
from irverify.options.option import Given
from irverify.options.table import OPTIONS

_IR_SUFFIXES = (".ll", ".bc")
# These two speak of their own line, and the checks read them. Words may follow, to give the reason.
_LINE_DIRECTIVE = re.compile(r"(allow-wrap|loop-bound\s+\d+)(?![\w-])")


def from_comments(files: Sequence[Path]) -> Layer:
    layer: list[Given] = []
    for file in _sources(files):
        if file.suffix.lower() in _IR_SUFFIXES or is_linked(file):
            continue
        try:
            directives = cparse.directives(file)
        except cparse.CompileError as error:
            raise SourceError(str(error)) from None
        for line, text in directives:
            layer += read_comment(text, f"{file}:{line}", file.parent)
    return layer


def _sources(paths: Sequence[Path]) -> list[Path]:
    try:
        return [file for path in paths for file in (cparse.sources_in(path, "irverify:") if path.is_dir() else [path])]
    except cparse.CompileError as error:
        raise SourceError(str(error)) from None


def read_comment(text: str, place: str, folder: Path) -> Layer:
    """The options in the text that follows `irverify:`."""
    if _LINE_DIRECTIVE.match(text):
        return []
    if not text.startswith("-"):
        known = ["allow-wrap", "loop-bound N", *(option.flag for option in OPTIONS.values())]
        mend = values.suggestion(text.partition(" ")[0], known) or "; write options, 'allow-wrap' or 'loop-bound N'"
        raise UsageError(f"{place}: unknown comment 'irverify: {text}'{mend}")
    parser = click.Command(None, params=[option.as_click() for option in OPTIONS.values()], add_help_option=False)
    try:
        flags = parser.make_context(None, shlex.split(text)).params
    except click.UsageError as error:
        raise UsageError(f"{place}: {error.format_message()}") from None
    except ValueError as error:
        raise UsageError(f"{place}: {str(error).lower()} in the irverify comment") from None
    return from_flags(flags, place, folder)
