"""Fitting the mixture for one outcome, with every choice made out of sample."""

from dataclasses import replace

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.target_statistics import outcome_targets
from skpro_partition._forest.imputation import expected_outcomes
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import on_all_rows
from skpro_partition._outcome.values import Values
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.location import Members, fit_location
from skpro_partition._stacking.mixture import Mixture
from skpro_partition._stacking.parts import MAX_HELD_OUT_ROWS, Part, Stack, fit_part
from skpro_partition._stacking.spread import Spread
from skpro_partition._stacking.survival import weighed_with_linear_model
from skpro_partition._stacking.weights import mixture_weights
from skpro_partition._validation.sharpening import Sharpening

# With fewer out-of-fold rows, a location adds more noise than it takes away.
_MIN_LOCATION_ROWS = 40
# Squared error lets a few far values drag the location, so it is kept from more
# of them than the forests are.
_OUTLIER_SHARE = 0.02
_MOST_SHIFT = 0.005  # of the mean, in mean absolute deviations of the outcome


def fit_stack(
    sample: TrainingSet, settings: Settings, validation: Validation, members: Members
) -> Stack:
    """Fit the location and the forests, and weigh them on held-out rows."""
    stack = _unweighed(sample, settings, validation, members)
    weigh = _weighed if sample.outcomes.exact else weighed_with_linear_model
    return replace(stack, mixture=weigh(stack))


def final_mixture(stack: Stack) -> Mixture:
    """The mixture to keep. Forests grown fold by fold are grown again whole."""
    mixture = stack.mixture
    forests = {
        name: on_all_rows(stack.parts[name].fitted).forest for name in mixture.forests
    }
    return replace(mixture, forests=forests)


def _unweighed(
    sample: TrainingSet, settings: Settings, validation: Validation, members: Members
) -> Stack:
    plain = fit_part("plain", sample, np.arange(len(sample.y)), settings, validation)
    parts, y = {"plain": plain}, expected_outcomes(plain.fitted.prepared)
    locations, tested = np.full(len(y), np.nan), validation.tested()
    mixture = Mixture({}, {}, None)
    if len(tested) >= _MIN_LOCATION_ROWS and np.ptp(y) > 0:
        inliers = Values.of(y).inliers(_OUTLIER_SHARE).distinct
        winsorised = sample.with_exact(y.clip(*inliers[[0, -1]])[:, None])
        location, locations[tested] = fit_location(
            members, winsorised, validation, settings
        )
        located, spread = _located_parts(
            sample, y, locations, plain, settings, validation
        )
        error = float(np.nanmean(abs(y - locations)) + 1e-9 * np.ptp(y))
        reach = float(np.nanmin(locations)), float(np.nanmax(locations)), error
        parts, mixture = (
            parts | located,
            Mixture({}, {}, location, reach, spread=spread),
        )
    forests = {name: part.fitted.forest for name, part in parts.items()}
    mixture = replace(mixture, forests=forests, weights=dict.fromkeys(forests, 1.0))
    return Stack(mixture, parts, sample, locations, validation, settings.seed)


def _located_parts(
    sample: TrainingSet,
    expected: Floats,
    locations: Floats,
    plain: Part,
    settings: Settings,
    validation: Validation,
) -> tuple[dict[str, Part], Spread]:
    """The forests that see the location, and the spread that scales its errors."""
    rows, grid = validation.tested(), plain.grid
    informed = replace(
        sample,
        X=np.column_stack([sample.X, locations]),
        n_levels=np.r_[sample.n_levels, 0],
    )
    # The same lattice, though these rows may be too few to show it.
    rounded = replace(settings, resolution=[grid.support.lattice])
    parts = {"informed": fit_part("informed", informed, rows, rounded, validation)}
    rows = rows[~np.isin(expected[rows], grid.support.points)]
    if len(rows) < _MIN_LOCATION_ROWS:
        return parts, Spread()
    off_points = sample.take(rows)
    spread = Spread.fit(expected[rows], locations[rows], off_points.effective_weights)
    boxed = replace(sample, y=sample.y.clip(*grid.edges[[0, -1]]))
    y = boxed.outcomes.least_possible(grid.support)[:, 0]
    centred = replace(informed, y=((y - locations) / spread(locations))[:, None])
    free = replace(
        settings, y_bounds=[(-np.inf, np.inf)], resolution=[None], point_masses=False
    )
    # Other rows' residuals hold a row's outcome, through the location.
    targets = outcome_targets(off_points)
    parts["centred"] = fit_part("centred", centred, rows, free, validation, targets)
    return parts, spread


def _weighed(stack: Stack) -> Mixture:
    """The mixture with the weights and the sharpening that held-out rows ask for."""
    mixture = stack.mixture
    if mixture.location is None:
        return mixture
    rows = stack.held_out_rows(MAX_HELD_OUT_ROWS)
    if len(rows) == 0:
        return mixture
    parts, y, support = stack.predicted(rows), stack.y[rows], mixture.grid.support
    row_weights = stack.sample.take(rows).effective_weights
    found = mixture_weights(list(parts.values()), y, row_weights, support)
    weights = dict(zip(parts, map(float, found), strict=True))
    mixture = replace(mixture, weights=weights)
    mixed = mixture.combine(parts)
    below, above = support.levels(mixed, y).T
    sharpening = Sharpening.fit(below, above, row_weights)
    # On a skewed outcome it moves the means, and a mixture has no grid to rake on.
    masses = sharpening.apply(mixed.masses, mixed.offsets)
    moved = Histograms(mixed.edges, masses, mixed.offsets).mean()
    shift = abs(np.average(moved - mixed.mean(), weights=row_weights))
    allowed = _MOST_SHIFT * np.mean(abs(stack.y - stack.y.mean()))
    slopes = sharpening.slopes ** (allowed / max(shift, allowed))
    return replace(mixture, sharpening=Sharpening(slopes))
