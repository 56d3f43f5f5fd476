"""The two design matrices of format 7, as the one of format 8."""

import numpy as np

from skpro_partition._compat.plain_data import State
from skpro_partition._persistence.records import KIND


def standardised_design(old: State) -> State:
    """From a record of the kind "design"."""
    numeric, gappy = old["numeric"], old["gappy"]
    by_column = [[np.nan] if each is None else each for each in numeric["levels"]]
    sizes = list(map(len, by_column))
    sources = np.r_[np.arange(len(sizes)).repeat(sizes), gappy]
    levels = np.concatenate([*by_column, np.full(len(gappy), np.nan)])
    indicators = ~np.isnan(levels)
    indicators[len(sources) - len(gappy) :] = True
    return {
        KIND: "design matrix",
        "sources": sources,
        "indicators": indicators,
        "values": np.where(indicators, levels, numeric["fill"][sources]),
        "low": old["low"],
        "high": old["high"],
        "scaling": {
            KIND: "design scaling",
            "mean": old["mean"],
            "scale": old["scale"],
            "ranked": old["ranked"],
            "knots": old["knots"],
            "directions": old["directions"],
        },
    }


def hinged_design(old: State) -> State:
    """From a record of the kind "covariate design"."""
    flags, values = old["flags"], old["values"]
    return {
        KIND: "design matrix",
        "sources": old["sources"],
        "indicators": flags,
        "values": np.where(flags, values, np.nan),
        "low": np.where(flags, 0.0, values),
        "high": np.full(len(flags), np.inf),
        "scaling": None,
    }
