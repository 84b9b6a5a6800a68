"""Giving back the memory that holds library code which has done its work."""

import contextlib
import ctypes
import mmap
import re
import sys
from functools import cache
from pathlib import Path

_CODE = re.compile(rb"^(\w+)-(\w+) r-xp \w+ \S+ [1-9]\d* +/\S+\.so\b", re.MULTILINE)


@cache
def release_code(before: str) -> None:
    """LLVM's parser, its optimiser and each back end leave tens of megabytes resident, and seldom run again soon.

    It is done once `before` each of them, since a process that comes back to one has more work for them all.

    The pages are copies of files, so Linux maps in again those that are next used. A tracer's breakpoints would be
    lost with them, so a traced process keeps its pages.
    """
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            if b"\nTracerPid:\t0\n" in Path("/proc/self/status").read_bytes():
                advise = ctypes.CDLL(None).madvise
                for ends in _CODE.findall(Path("/proc/self/maps").read_bytes()):
                    start, stop = (int(end, 16) for end in ends)
                    advise(ctypes.c_void_p(start), ctypes.c_size_t(stop - start), mmap.MADV_DONTNEED)
