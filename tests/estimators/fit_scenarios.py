"""Fits that need a process of their own. Each prints how it ended."""

import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np

from skpro_partition import PartitionForestClassifier, PartitionTreeClassifier
from skpro_partition._estimators import tree_classifier


def state(model):
    return "fitted" if model.__sklearn_is_fitted__() else "unfitted"


def busy_growers():
    for frame in sys._current_frames().values():
        if frame.f_code.co_name == "_grow_tree" and "grower" in frame.f_locals:
            yield frame.f_locals["grower"]


def press_ctrl_c_while_growing(growers):
    while not growers:
        time.sleep(0.01)
        growers.extend(busy_growers())
    signal.raise_signal(signal.SIGINT)


def interrupt():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Every split peels off one row, so a whole tree would take many minutes.
    X, y = np.arange(300_000.0)[:, None], np.arange(300_000) % 2
    slow = {"max_bins": None, "min_gain": 0}
    for model in [
        PartitionTreeClassifier(**slow),
        PartitionForestClassifier(4, bootstrap=False, n_jobs=2, **slow),
    ]:
        growers = []
        threading.Thread(target=press_ctrl_c_while_growing, args=[growers]).start()
        try:
            model.fit(X, y)
        except KeyboardInterrupt:
            while list(busy_growers()):
                time.sleep(0.01)
            place = "after" if growers[0].advance(1) else "within"
            print(f"{type(model).__name__} stopped {place} a tree, {state(model)}")


def exhaust():
    import resource

    rng = np.random.default_rng(0)
    X, y = rng.uniform(size=(20_000, 2)), rng.integers(50, size=20_000)
    usual = resource.getrlimit(resource.RLIMIT_AS)

    read, spare_megabytes = tree_classifier.read_training_data, 4096

    def read_then_starve(*arguments):
        # Only after reading: pandas does not check its hash tables' allocations.
        data = read(*arguments)
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        limit = pages * resource.getpagesize() + spare_megabytes * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (limit, usual[1]))
        return data

    tree_classifier.read_training_data = read_then_starve
    for max_leaves in (None, 10**6):
        model = PartitionTreeClassifier(min_gain=0, max_leaves=max_leaves)
        earlier = model.fit(X[:50], y[:50]).classes_
        for spare_megabytes in (0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 4096):  # noqa: B007
            try:
                model.fit(X, y)
                failure = ""
            except MemoryError:
                failure = "MemoryError, "
            finally:
                resource.setrlimit(resource.RLIMIT_AS, usual)
            kept = model.classes_ is earlier
            print(failure + ("kept the earlier fit" if kept else state(model)))
            if not failure:
                break


if __name__ == "__main__":
    {"interrupt": interrupt, "exhaust": exhaust}[sys.argv[1]]()
