"""Sets up one of our own processes for numerical work."""

import atexit
import gc
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for them, in malloc.h


def tune_process() -> None:
    # Read when numpy loads. Our threads are over chunks, so BLAS need not start any of its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and little garbage, and each full collection visits them all.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # so does the one at the exit
    if sys.platform == "linux":
        import ctypes

        # Else each array of a few megabytes is mapped anew, and every page of it faults.
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_MMAP_THRESHOLD, 16 * 2**20)
            mallopt(_TRIM_THRESHOLD, 128 * 2**20)
