"""What is left of a lifetime after some time, and what is lived before it."""

import numpy as np

from skpro_partition._distribution.histograms import Floats, Histograms, Ints


def given_above(histograms: Histograms, times: Floats) -> Histograms:
    """Each one given that it exceeds its time; a point mass there if it cannot."""
    entries, _, upper, cuts, (_, after) = _bins(histograms, times)
    masses, last = histograms.masses * after, histograms.offsets[1:] - 1
    totals = np.bincount(entries, masses, len(histograms))
    kept = (upper > times[entries]) & (totals > 0)[entries]
    kept[last], stuck = True, last[totals == 0]
    cuts[stuck] = upper[stuck] = times[totals == 0]
    masses = masses / np.where(totals > 0, totals, 1)[entries]
    masses[stuck] = 1
    offsets = np.r_[0, np.bincount(entries[kept], minlength=len(last)).cumsum()]
    edges = np.insert(cuts[kept], offsets[1:], upper[last])
    return Histograms(edges, masses[kept], offsets)


def restricted_mean(histograms: Histograms, times: Floats) -> Floats:
    """E min(X, time)."""
    entries, lower, upper, cuts, (before, after) = _bins(histograms, times)
    means = before * (lower / 2 + cuts / 2) + after * np.minimum(times[entries], upper)
    return np.bincount(entries, histograms.masses * means).astype(float)


def _bins(
    histograms: Histograms, times: Floats
) -> tuple[Ints, Floats, Floats, Floats, tuple[Floats, Floats]]:
    """By bin: its entry, its ends, the time within them, and the shares around it."""
    entries = np.arange(len(histograms)).repeat(np.diff(histograms.offsets))
    first = np.arange(len(entries)) + entries
    lower, upper = histograms.edges[first], histograms.edges[first + 1]
    cuts, point = times[entries].clip(lower, upper), lower == upper
    widths, later = np.where(point, 1, upper - lower), lower > times[entries]
    before = np.where(point, ~later, (cuts - lower) / widths)
    after = np.where(point, later, (upper - cuts) / widths)
    return entries, lower, upper, cuts, (before, after)
