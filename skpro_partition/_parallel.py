"""Running independent tasks: long ones through joblib, short ones on threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

from skpro_partition._progress import in_stage, reach
from skpro_partition._thread_limits import under_callers_limit

T = TypeVar("T")


class StopSignal:
    """Tells tasks in other threads that nobody waits for them any more."""

    def __init__(self) -> None:
        self.stopped = False


def run_fits(
    task: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: tuple[str, str] | None = None,
) -> list[T]:
    """Call `task(*each, stop)` on threads, or on the backend that the user set."""
    task, stop = under_callers_limit(task), StopSignal()
    parallel = _parallel(n_jobs, "threads")
    try:
        results = parallel(delayed(task)(*each, stop) for each in arguments)
        if progress is not None and not in_stage():
            title, unit = progress
            return list(tqdm(results, title, total=len(arguments), unit=unit))
        found = []
        for result in results:
            found.append(result)
            reach(len(found) / len(arguments))
        return found
    finally:
        stop.stopped = True


def run_in_processes(
    task: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    unit: str,
    sizes: Sequence[int] | None,
) -> list[T]:
    """Call a `task` that holds the GIL, in processes or on the user's backend.

    With `sizes`, a progress bar counts so many units for each call.
    """
    task, results = under_callers_limit(task), []
    with tqdm(None, "Fitting", sum(sizes or []), unit=unit, disable=not sizes) as bar:
        if len(arguments) == 1:
            found = [task(*arguments[0])]
        else:
            calls = (delayed(task)(*each) for each in arguments)
            found = _parallel(n_jobs, "processes")(calls)
        for number, result in enumerate(found):
            results.append(result)
            bar.update(sizes[number] if sizes else 0)
    return results


def _parallel(n_jobs: int | None, prefer: str) -> Parallel:
    try:
        return Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    except ValueError:
        # Some backends, such as multiprocessing, give results only at the end.
        return Parallel(n_jobs=n_jobs, prefer=prefer)


def map_items(
    task: Callable[[Any], T], items: Sequence[Any], n_jobs: int | None
) -> list[T]:
    """Call a short `task` on each item, on threads."""
    n_threads = min(effective_n_jobs(n_jobs), len(items))
    if n_threads <= 1:
        return [task(item) for item in items]
    # joblib polls for results, which costs a short call a tenth of its time.
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(under_callers_limit(task), items))


def map_blocks(
    task: Callable[[slice], T], n_rows: int, most_rows: int, n_jobs: int | None
) -> list[T]:
    """Call `task` on even blocks of rows, on threads. No rows make one empty block."""
    n_blocks = max(1, -(-n_rows // most_rows))
    n_threads = 1 if n_rows < 256 else effective_n_jobs(n_jobs)
    n_blocks += -n_blocks % n_threads
    ends = [n_rows * k // n_blocks for k in range(n_blocks + 1)]
    blocks = list(map(slice, ends[:-1], ends[1:]))
    return map_items(task, blocks, n_threads)
