"""One progress bar for a whole fit, which its stages share."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from tqdm import tqdm

_FORMAT = "{l_bar}{bar}| {elapsed}<{remaining}"


@dataclass(frozen=True)
class _Stage:
    bar: tqdm
    start: float
    length: float

    def reach(self, share: float) -> None:
        end = round(self.start + self.length * min(share, 1), 6)
        self.bar.update(max(end - self.bar.n, 0))


_current: ContextVar[_Stage | None] = ContextVar("stage", default=None)


@contextmanager
def progress_bar(shown: bool) -> Iterator[None]:
    if not shown:
        yield
        return
    bar = tqdm(desc="Fitting", total=1, bar_format=_FORMAT, miniters=0)
    with bar, _entered(_Stage(bar, 0, 1)):
        yield


@contextmanager
def stage(share: float) -> Iterator[None]:
    """Work that usually takes this share of the time of the stage around it."""
    if (outer := _current.get()) is None:
        yield
        return
    left = outer.start + outer.length - outer.bar.n
    with _entered(_Stage(outer.bar, outer.bar.n, min(share * outer.length, left))):
        yield


def in_stage() -> bool:
    return _current.get() is not None


def reach(share: float) -> None:
    """Say that this much of the present stage is done."""
    if (own := _current.get()) is not None:
        own.reach(share)


@contextmanager
def _entered(inner: _Stage) -> Iterator[None]:
    token = _current.set(inner)
    try:
        yield
        inner.reach(1)
    finally:
        _current.reset(token)
