"""Branch and bound over boxes of any kind."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

_Box = TypeVar("_Box")
_T = TypeVar("_T")


def refine(
    boxes: Iterable[_Box], judge: Callable[[_Box], tuple[_T, Sequence[_Box]]], *, depth_first: bool = False
) -> Iterator[tuple[_Box, _T]]:
    """The boxes that `judge` leaves whole, with its results. It gives a result, and the parts to judge instead."""
    pending = deque(boxes)
    while pending:
        box = pending.pop() if depth_first else pending.popleft()
        result, parts = judge(box)
        pending += parts
        if not parts:
            yield box, result


def holds_throughout(whole: _Box, judge: Callable[[_Box], bool | Sequence[_Box]], *, depth_first: bool = False) -> bool:
    """`judge` gives True for a box that is proved, False to give up, or else the box's parts."""

    def judged(box: _Box) -> tuple[bool, Sequence[_Box]]:
        found = judge(box)
        return (found, ()) if isinstance(found, bool) else (False, found)

    return all(holds for _, holds in refine([whole], judged, depth_first=depth_first))
