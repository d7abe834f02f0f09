"""Settings of the whole process, which a command may change and a library may not."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


def prepare() -> None:
    """Before NumPy or Matplotlib is loaded."""
    # Plots only go to files, and Matplotlib will not load if a notebook has named a backend that is not installed.
    os.environ["MPLBACKEND"] = "agg"
    # The matrices are too small to gain from more threads, which spin while they wait and so take a core from others.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python searches every object for garbage as it exits, unless they are frozen. All files are closed by then.
    atexit.register(gc.freeze)


@contextmanager
def loading() -> Iterator[None]:
    """For large imports. Their objects last until the end, so the garbage collector is spared them, now and later."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()
