"""Holding BLAS and OpenMP at one thread, so that `n_jobs` alone sets the threads.

The last bits of a matrix product depend on how many threads share it, and a process
that has run OpenMP on several threads hangs in it after a fork.

threadpoolctl's own context will not do. OpenBLAS has one limit for the whole process,
so of two overlapping contexts the first lifts it early and the second leaves it set.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, TypeVar

from threadpoolctl import LibController, ThreadpoolController

T = TypeVar("T")
Limits = list[tuple[LibController, int]]

_lock = threading.RLock()
_holders: list[int] = []  # a thread's id for each open context
_process_limits: Limits = []  # to put back when the last context ends


@contextmanager
def one_native_thread() -> Iterator[None]:
    """Limit the libraries for this thread, and for the tasks that it hands out."""
    thread_limits: Limits = []
    with _lock:
        _holders.append(threading.get_ident())
    try:
        with _lock:
            _lower(thread_limits)
        yield
    finally:
        with _lock:
            _holders.remove(threading.get_ident())
            _set(thread_limits)
            _lift_if_unheld()


def under_callers_limit(task: Callable[..., T]) -> Callable[..., T]:
    """The task, for a thread or process that should be limited if this thread is."""
    return partial(_limited, task) if threading.get_ident() in _holders else task


def _limited(task: Callable[..., T], *arguments: Any) -> T:
    with one_native_thread():
        return task(*arguments)


@lru_cache(maxsize=1)
def _controller(n_modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, and only an import adds to them."""
    return ThreadpoolController()


def _lower(thread_limits: Limits) -> None:
    libraries = _controller(len(sys.modules)).lib_controllers
    found = [(each, n) for each in libraries if (n := each.num_threads or 1) > 1]
    for library, n_threads in found:
        earlier = _process_limits if _is_process_wide(library) else thread_limits
        earlier.append((library, n_threads))
    _set([(library, 1) for library, _ in found])


def _is_process_wide(library: LibController) -> bool:
    if library.user_api == "openmp":
        return library.prefix == "vcomp"  # Microsoft's
    layer = getattr(library, "threading_layer", None)
    return library.internal_api != "mkl" and layer != "openmp"


def _set(limits: Limits) -> None:
    if not limits:
        return
    # Newer threadpoolctl lets no other thread set OpenBLAS until this one has left
    # a context. This context is over no library, so it restores nothing.
    with limits[0][0].parent.select(user_api=[]).limit():
        for library, n_threads in limits:
            library.set_num_threads(n_threads)


def _lift_if_unheld() -> None:
    if not _holders:
        _set(_process_limits)
        _process_limits.clear()


def _forget_other_threads() -> None:
    """A forked child has only the thread that forked."""
    global _lock
    _lock = threading.RLock()
    _holders[:] = [each for each in _holders if each == threading.get_ident()]
    _lift_if_unheld()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _lock.acquire(),
        after_in_parent=lambda: _lock.release(),
        after_in_child=_forget_other_threads,
    )
