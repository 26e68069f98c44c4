"""Settings of the whole process, which the command may change and the library may not."""

import atexit
import ctypes
import gc
import platform

_GC_THRESHOLD = 50_000  # new objects between collections
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # the codes of glibc's mallopt


def tune_memory() -> None:
    # Imports make many objects that live to the end, and searching them for garbage is slow.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)
    # Arrays that glibc hands back to the system must be paged in again for the next block.
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 2**28)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 2**25)
