"""Time `partition-tree` in its own environment: a job on stdin, results on stdout.

This runs as a script, and imports nothing from the project.
"""

import json
import sys
import time
from importlib.metadata import version

import pandas as pd
from partition_tree.skpro import partition_tree as peer
from skpro.metrics import CRPS


def main() -> None:
    job = json.load(sys.stdin)
    # Its own call fails on scikit-learn 1.9, which wants tags that it lacks.
    peer.check_is_fitted = lambda *arguments, **keywords: None
    frames = {name: pd.DataFrame(columns) for name, columns in job["frames"].items()}
    model = getattr(peer, job["model"])(**job["settings"])
    start = time.perf_counter()
    model.fit(frames["X_train"], frames["y_train"])
    result = {"fit": time.perf_counter() - start, "version": version("partition-tree")}
    if job["predict"]:
        start = time.perf_counter()
        crps = CRPS()(frames["y_test"], model.predict_proba(frames["X_test"]))
        result |= {"predict": time.perf_counter() - start, "crps": float(crps)}
    print(json.dumps(result))


if __name__ == "__main__":
    main()
