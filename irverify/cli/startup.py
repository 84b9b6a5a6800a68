"""A quicker start for the command's own process. The Python interface leaves its host's library as it is."""

import dataclasses
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

_KNOWN = ((3, 11), (3, 12))


def defer_dataclass_methods() -> None:
    """Have each generated method compiled when it is first used, as few ever are.

    Python 3.11 and 3.12 compile six methods, one by one, for each frozen dataclass, which is a quarter of a small run.
    Later versions compile them together. The hooks are private, so they are used only where they are known to work.
    """
    module = vars(dataclasses)
    if sys.version_info[:2] not in _KNOWN or not module.keys() >= {"_create_fn", "_process_class"}:
        return
    create, process = module["_create_fn"], module["_process_class"]

    def process_documented(cls: type, *options: object) -> object:
        # For a class with no docstring, one would be made from the signature of its __init__.
        cls.__doc__ = cls.__doc__ or cls.__name__
        return process(cls, *options)

    module["_create_fn"] = lambda name, *parts, **more: _Deferred(name, partial(create, name, *parts, **more))
    module["_process_class"] = process_documented


class _Deferred:
    """It stands in a class for a method, and puts the method in its own place when it is first looked up."""

    def __init__(self, name: str, create: Callable[[], Any]) -> None:
        self.__name__ = name
        self._create = create
        self._function: Any = None

    def __call__(self, *arguments: object) -> object:
        return self._created()(*arguments)

    def __get__(self, instance: object, owner: type) -> object:
        for cls in owner.__mro__:
            if vars(cls).get(self.__name__) is self:
                self._created().__qualname__ = f"{cls.__qualname__}.{self.__name__}"
                setattr(cls, self.__name__, self._function)
        return self._created().__get__(instance, owner)

    def _created(self) -> Any:
        self._function = self._function or self._create()
        return self._function
