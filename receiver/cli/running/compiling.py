"""Starting numba: quickly, and with a word to the user when it has to compile."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module

from receiver.cli.display.terminal import say

_BLAS = "scipy.linalg.cython_blas"


@contextmanager
def loading_kernels() -> Iterator[None]:
    """numba makes objects by the hundred thousand, and searching them for garbage finds little."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@cache
def announce_compiling() -> None:
    """From now on, say so once if numba has to compile a kernel that is not in its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, _event: event.Event) -> None:
            if not self.said:
                self.said = True
                say("compiling for this computer, which takes a minute or so, once")

        def on_end(self, _event: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
    _skip_blas_probe()


def _skip_blas_probe() -> None:
    """numba imports all of scipy.linalg, a fifth of our start-up, to speed up its np.convolve."""
    if _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                import_module("numba.np.arraymath")
        finally:
            del sys.modules[_BLAS]
