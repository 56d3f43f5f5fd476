import numpy as np
import pandas as pd


def make_table(seed=0, n_rows=300):
    rng = np.random.default_rng(seed)
    size = rng.normal(size=n_rows).round(2)
    town = rng.choice(np.array([*"abcdef", None], dtype=object), n_rows)
    day = rng.integers(0, 300, n_rows)
    size[rng.random(n_rows) < 0.15] = np.nan
    X = pd.DataFrame(
        {
            "size": size,
            "town": town,
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(day, "D"),
        }
    )
    signal = np.nan_to_num(size, nan=4) + 2 * X["town"].isin(["a", "d"]) + day / 99
    price = signal + rng.normal(size=n_rows) / 2
    kind = np.array(["u", "v", "w"])[np.floor(price).astype(int) % 3]
    return X, pd.DataFrame({"price": price, "kind": kind})
