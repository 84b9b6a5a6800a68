"""Options as they were given in one place, and their merging by rank into `Settings`."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from irverify.base.errors import UsageError
from irverify.options import values
from irverify.options.linked import take_linked_file
from irverify.options.option import Given, Option, Shape
from irverify.options.table import CHECK_NEEDS, OPTIONS
from irverify.settings import Settings

EVERY_INPUT = "*"
_RIVALS = {"input": "param", "param": "input"}

Layer = Sequence[Given]


def read_option(option: Option, raw: object, label: str, place: str = "", folder: Path = Path()) -> list[Given]:
    """Judge what was written for one option. Paths in it are relative to `folder`."""
    try:
        return [
            Given(option, name, _anchored(option, option.read(item), folder), label, place)
            for name, item in _items(option, raw)
        ]
    except ValueError as error:
        raise UsageError(": ".join(filter(None, (place, label, str(error))))) from None


def from_flags(flags: Mapping[str, object], place: str = "", folder: Path = Path()) -> Layer:
    """The options among what click has parsed."""
    return [
        given
        for option in OPTIONS.values()
        if flags.get(option.keyword) is not None
        for given in read_option(option, flags[option.keyword], option.flag, place, folder)
    ]


def from_keywords(keywords: Mapping[str, object]) -> Layer:
    options = {option.keyword: option for option in OPTIONS.values()}
    layer: list[Given] = []
    for keyword, raw in keywords.items():
        if keyword not in options:
            raise UsageError(f"unknown option '{keyword}'{values.suggestion(keyword, options)}")
        if raw is not None:
            layer += read_option(options[keyword], raw, keyword)
    return layer


def merge(*layers: Layer) -> Layer:
    """What is in force, of layers listed from the highest rank down."""
    merged: list[Given] = []
    for layer in layers:
        _refuse_conflicts(layer)
        taken = {(given.option.key, given.name) for given in merged if given.option.shape is not Shape.SEARCH}
        taken |= {(_RIVALS[key], name) for key, name in taken if key in _RIVALS}
        every_input_held = ("hold", EVERY_INPUT) in taken
        merged += [
            given
            for given in layer
            if (given.option.key, given.name) not in taken and not (every_input_held and given.option.key == "hold")
        ]
    return merged


def to_settings(files: Sequence[Path], layer: Layer) -> Settings:
    fields: dict[str, Any] = {}
    for option in OPTIONS.values():
        if own := [given for given in layer if given.option is option]:
            if option.shape is Shape.NAMED:
                fields[option.field] = {given.name: given.value for given in own}
            elif option.shape.repeats:
                fields[option.field] = tuple(dict.fromkeys(given.value for given in own))
            else:
                fields[option.field] = own[0].value
    files = take_linked_file(files, fields)
    if fields.keys() & {"elf", "compile_commands"} or any(file.is_dir() for file in files):
        # The build may name the part.
        fields.setdefault("mcu", "")
    if "mcu" not in fields:
        raise UsageError("no MCU is given: add one, such as --mcu msp430-16mhz ('irverify mcus' lists them)")
    _refuse_contradictions(layer)
    return Settings(files=tuple(files), **fields)


def _items(option: Option, raw: object) -> Iterator[tuple[str, object]]:
    if not option.shape.repeats:
        yield "", raw
    elif option.shape is Shape.NAMED and isinstance(raw, Mapping):
        yield from _table_items(raw)
    else:
        for item in raw if isinstance(raw, list | tuple) else [raw]:
            if option.shape is Shape.NAMED:
                yield _named_item(option, values.text(item))
            elif option.shape is Shape.MACROS:
                yield re.split("[=(]", values.text(item))[0], item
            elif option.shape is Shape.LIST:
                yield from (("", word) for word in values.text(item).split(","))
            else:
                yield "", item


def _table_items(table: Mapping[object, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """TOML reads an unquoted `rtU.error` as a table within a table, so nested names are joined again."""
    for key, value in table.items():
        name = prefix + values.c_name(key)
        if isinstance(value, Mapping):
            yield from _table_items(value, f"{name}.")
        else:
            yield name, value


def _named_item(option: Option, item: str) -> tuple[str, object]:
    name, equals, value = item.partition("=")
    if option.key == "hold" and item.lower() == "any":
        return EVERY_INPUT, item
    if not (equals and name.strip() and value.strip()):
        # An unquoted `pi->kp=0:9` is cut short by the shell, which takes the > as a redirection.
        mend = "; put a name that has -> in quotes" if item.endswith("-") else ""
        raise ValueError(f"'{item}' is not {option.metavar}{mend}")
    return values.c_name(name), value


def _anchored(option: Option, value: object, folder: Path) -> object:
    if isinstance(value, Path):
        return folder / value
    if option.may_be_file and isinstance(value, str):
        for name in (value, re.sub(r":\d+$", "", value)):
            if os.path.isfile(folder / name):  # noqa: PTH113 - Path.is_file raises on text too long to be a name
                return str(folder / name) + value.removeprefix(name)
    return value


def _refuse_conflicts(layer: Layer) -> None:
    first: dict[tuple[str, str], Given] = {}
    for given in layer:
        key = given.option.key
        if rival := first.get((_RIVALS.get(key, ""), given.name)):
            raise UsageError(f"{rival} contradicts {given}: an input changes at every sample, a param never does")
        earlier = first.setdefault((key, given.name), given)
        if given.option.shape not in (Shape.LIST, Shape.SEARCH) and earlier.value != given.value:
            both = f"{given} is given twice" if str(earlier) == str(given) else f"{earlier} and {given} are both given"
            raise UsageError(f"{both}, with different values: keep one")


def _refuse_contradictions(layer: Layer) -> None:
    found = {(given.option.key, given.name): given for given in layer}
    present = {key for key, _ in found}
    for given in layer:
        is_check = given.option.key == "check"
        needed = CHECK_NEEDS.get(given.value, ()) if is_check else given.option.needs
        if missing := [f"--{key} {OPTIONS[key].metavar}" for key in needed if key not in present]:
            what = f"{given} {given.value}" if is_check else given
            raise UsageError(f"{what} has nothing to work on: add {' and '.join(missing)}")
    for (key, name), held in found.items():
        if key == "hold" and held.value != "any" and (limits := found.get(("input", name))):
            low, high = limits.value
            if not low <= held.value <= high:
                raise UsageError(f"{held} is {held.value}, outside the range {low}:{high} of {limits}")
    rate, deadline = found.get(("sample-rate", "")), found.get(("deadline", ""))
    if rate and deadline and deadline.value * rate.value > 1:
        raise UsageError(f"{deadline} is longer than one period of {rate}: shorten it, or give only one of them")
    settling = found.get(("max-settling", ""))
    if settling and not settling.value.is_in_samples and ("sample-rate", "") not in found:
        raise UsageError(f"{settling} is a time: add --sample-rate, or give a number of samples")
