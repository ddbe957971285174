"""The ways in which code here is compiled, set to keep both the first wait and each call short."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNCOUNTED: dict[str, Any] = OPTIONS | {"_nrt": False}
UNCHECKED: list[Dispatcher] = []


def kernel(function: F) -> F:
    """Called from Python, and kept on disk. Dividing by zero gives an infinity or NaN.

    It neither makes nor returns arrays. That spares it Numba's counting of references, which is a
    third of what it costs to hand one over.
    """
    return cast(F, njit(cache=True, **_UNCOUNTED)(function))


def unchecked(function: F) -> F:
    """A kernel whose arguments' types are looked at only once, since that is half of a short call.

    It is for what runs every day or on every order, with records and arrays of our own making: one
    of another type would be misread. The tests keep the checks on, and fail if they meet two types.
    Call it through its module, where the first call replaces it; no kernel can call it.
    """
    if not isinstance(dispatcher := kernel(function), Dispatcher):  # Numba is switched off
        return function
    UNCHECKED.append(dispatcher)

    def first_call(*arguments: Any) -> Any:
        found = dispatcher(*arguments)
        _go_direct(dispatcher)
        return found

    return cast(F, first_call)


def _go_direct(dispatcher: Dispatcher) -> None:
    """Puts the machine code under the function's name in its module."""
    function = dispatcher.py_func
    function.__globals__[function.__name__] = dispatcher.get_overload(dispatcher.signatures[0])


def allocating(function: F) -> F:
    """A kernel that makes arrays, or calls one that does."""
    return cast(F, njit(cache=True, **OPTIONS)(function))


def step(function: F) -> F:
    """A part of kernels, into which it is inlined. Called from Python, it is plain Python."""
    return cast(F, register_jitable(forceinline=True, **OPTIONS)(function))
