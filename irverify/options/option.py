"""What an option is: at once a flag, a key of `irverify.toml`, a source comment and a Python keyword."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click


class Shape(enum.Enum):
    """How many values an option takes, and what becomes of them when it is also given at a higher rank."""

    SWITCH = "on or off; replaced"
    SINGLE = "one value; replaced"
    LIST = "several values; replaced together"
    SEARCH = "several values; those of higher rank come first"
    MACROS = "definitions; replaced name by name"
    NAMED = "NAME=VALUE pairs; replaced name by name"

    @property
    def repeats(self) -> bool:
        return self not in (Shape.SWITCH, Shape.SINGLE)


@dataclass(frozen=True)
class Option:
    key: str
    field: str
    """The field of `Settings` that it fills."""
    shape: Shape
    read: Callable[[object], object]
    metavar: str
    help: str
    short: str | None = None
    """Its spelling as a compiler flag."""
    may_be_file: bool = False
    """Text that is a path if such a file lies beside the place where it was written."""
    needs: tuple[str, ...] = ()
    """The keys of the options without which it has nothing to work on."""

    @property
    def keyword(self) -> str:
        return self.key.replace("-", "_")

    @property
    def flag(self) -> str:
        return self.short or f"--{self.key}"

    def as_click(self) -> click.Option:
        """Click only gathers the words: `read` judges them, as it does for every other source."""
        names = [self.keyword, f"--{self.key}", *([self.short] if self.short else [])]
        if self.shape is Shape.SWITCH:
            return click.Option(names, is_flag=True, default=None, help=self.help)
        return click.Option(names, multiple=self.shape.repeats, metavar=self.metavar, help=self.help)


@dataclass(frozen=True)
class Given:
    """One value of one option."""

    option: Option
    name: str
    """What it is about, for the options that are merged name by name."""
    value: Any
    label: str
    """The option as the user spelt it."""
    place: str = ""
    """The file and line that it stands at, if it stands in a file."""

    def __str__(self) -> str:
        return f"{self.label} {self.name}".strip() + (f" ({self.place})" if self.place else "")
