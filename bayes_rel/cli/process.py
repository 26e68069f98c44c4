"""Settings of the whole process, which the command may change and the library may not."""

import atexit
import ctypes
import gc
import platform

_GARBAGE = 50_000  # new objects between collections
_MALLOC = {-1: 2**28, -3: 2**25}  # glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes


def tune() -> None:
    # Imports make many objects that live to the end, and searching them for garbage is slow.
    gc.set_threshold(_GARBAGE)
    atexit.register(gc.freeze)
    # Arrays that glibc hands back to the system must be paged in again for the next block.
    if platform.libc_ver()[0] == "glibc":
        for parameter, value in _MALLOC.items():
            ctypes.CDLL(None).mallopt(parameter, value)
