"""Compile a function with numba, which is imported only when this is called."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_callable_from_kernels: set[Callable[..., Any]] = set()


def compiled(*callees: Callable[..., Any], **options: Any) -> Callable[[F], F]:
    """Decorate a kernel: compiled on first use, cached on disk where possible, and free of the GIL.

    Args:
        callees: plain Python functions from other files that the kernel calls, such as `battery_step`.
        options: further options for `numba.njit`.
    """
    import numba
    from numba.extending import register_jitable

    for callee in set(callees) - _callable_from_kernels:
        register_jitable(error_model="numpy", forceinline=True)(callee)
        _callable_from_kernels.add(callee)

    def decorate(kernel: F) -> F:
        if callees:
            # numba checks only the kernel's own file for changes, but it names the cache after the function.
            # Whole files are hashed, since a callee's constants are compiled in too.
            source = "".join(inspect.getsource(sys.modules[callee.__module__]) for callee in callees)
            kernel.__qualname__ += "_" + hashlib.sha256(source.encode()).hexdigest()[:12]
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return numba.njit(cache=True, **settings)(kernel)
        except RuntimeError:  # no folder is writable
            return numba.njit(**settings)(kernel)

    return decorate
