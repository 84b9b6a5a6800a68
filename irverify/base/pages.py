"""Giving back the memory that holds library code which has done its work."""

import contextlib
import ctypes
import mmap
import re
import sys
from pathlib import Path
from typing import Literal, get_args

_READ_ONLY = re.compile(rb"^(\w+)-(\w+) r-[x-]p \w+ \S+ [1-9]\d* +/.*\.so\b", re.MULTILINE)
# Flags in the top byte of an entry of /proc/self/pagemap.
_PRESENT_OR_SWAPPED, _OF_A_FILE = 0xC0, 0x20
_TOP = 7 if sys.byteorder == "little" else 0

Occasion = Literal["waiting", "native code", "the optimiser", "the back end"]
_occasions = set[Occasion]()


def allow_release() -> None:
    """For the command's own processes, on Linux. In a stranger's, another thread might be loading a library."""
    _occasions.update(get_args(Occasion))


def release_code(before: Occasion) -> None:
    """LLVM's parser, its optimiser and each back end leave tens of megabytes resident, and seldom run again soon.

    Only pages that are still copies of their files are dropped, and Linux maps in again those that are next used. It
    is done once `before` each occasion, since a process that comes back to one has more work for them all.
    """
    if before not in _occasions:
        return
    _occasions.remove(before)
    with contextlib.suppress(OSError), Path("/proc/self/pagemap").open("rb", buffering=0) as pages:
        for ends in _READ_ONLY.findall(Path("/proc/self/maps").read_bytes()):
            start, stop = (int(end, 16) for end in ends)
            pages.seek(8 * start // mmap.PAGESIZE)
            entries = pages.read(size := 8 * (stop - start) // mmap.PAGESIZE)
            is_clean = all(flags & _OF_A_FILE or not flags & _PRESENT_OR_SWAPPED for flags in set(entries[_TOP::8]))
            if is_clean and len(entries) == size and any(entries):
                ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(stop - start), mmap.MADV_DONTNEED)
