"""Timing tasks against one another."""

import time
from collections.abc import Callable
from math import floor

from benchmarks.report import Target

ENOUGH_SECONDS = 20


def race(*tasks: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each task's best time, taking turns. Slow races stop after fewer rounds."""
    best = [float("inf")] * len(tasks)
    deadline = time.perf_counter() + ENOUGH_SECONDS
    for _ in range(rounds):
        for i, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[i] = min(best[i], time.perf_counter() - start)
        if time.perf_counter() > deadline:
            break
    return best


def speed_target(work: str, ours: float, other: float, times: float) -> Target:
    goal = f"at least {times:g} times as fast" if times != 1 else "no slower"
    ratio = other / ours
    # Rounded down, so that a near miss does not read as the target itself.
    shown = f"{floor(100 * ratio) / 100:.2f}" if ratio < 20 else floor(ratio)
    return Target(f"{work}: {goal}", f"{shown} times as fast", ratio >= times)
