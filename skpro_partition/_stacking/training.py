"""Fitting the mixture for one outcome, with every choice made out of sample."""

from dataclasses import replace

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.settings import Settings
from skpro_partition._progress import stage
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.drift.shift import NO_SHIFT, Shift
from skpro_partition._stacking.kriging.blend import KrigedLocation, add_kriging
from skpro_partition._stacking.limits import Walls
from skpro_partition._stacking.location import (
    Location,
    Members,
    fit_robust_location,
    mean_ratio,
    poisson_blend,
    winsorised,
    with_even_widths,
)
from skpro_partition._stacking.mixture import Mixture
from skpro_partition._stacking.parts import (
    Part,
    Stack,
    fit_centred_part,
    fit_informed_part,
    fit_part,
    with_location,
)
from skpro_partition._stacking.spread import Spread
from skpro_partition._stacking.survival import (
    expected_outcomes,
    weighed_with_linear_model,
)
from skpro_partition._stacking.tilting import Anchor, Tilting
from skpro_partition._validation.sharpening import Sharpening

# With fewer out-of-fold rows, a location adds more noise than it takes away.
_MIN_LOCATION_ROWS = 40
_MOST_SHIFT = 0.005  # of the mean, in mean absolute deviations of the outcome
# A location near zero must not rule out all other outcomes.
_MOST_ANCHORED = 0.95


def fit_stack(
    sample: TrainingSet,
    settings: Settings,
    validation: Validation,
    members: Members,
    kriging_effort: float,
    anchored: bool,
    shift: Shift,
) -> Stack[Mixture]:
    """Fit the location and the forests, and weigh them on held-out rows."""
    stack = _unweighed(sample, settings, validation, members, kriging_effort, shift)
    if sample.outcomes.exact:
        return replace(stack, mixture=_weighed(stack, anchored))
    return replace(stack, mixture=weighed_with_linear_model(stack))


def _unweighed(
    sample: TrainingSet,
    settings: Settings,
    validation: Validation,
    members: Members,
    kriging_effort: float,
    shift: Shift,
) -> Stack[Mixture]:
    plain = fit_part("plain", sample, np.arange(len(sample.y)), settings, validation)
    parts, y = {"plain": plain}, expected_outcomes(plain)
    locations, mixture = np.full((len(y), 2), np.nan), Mixture({}, {}, None)
    # Nothing but a location can follow a drift.
    least_rows = _MIN_LOCATION_ROWS if shift is NO_SHIFT else 2
    if len(validation.tested()) >= least_rows and np.ptp(y) > 0:
        steady = shift.removed(sample.with_exact(y[:, None]))
        location, locations = _fit_location(
            steady, settings, validation, members, kriging_effort
        )
        locations[:, 0] = shift.applied(locations[:, 0])
        located, spread = _located_parts(
            sample, y, locations, plain, settings, validation, least_rows
        )
        centres = locations[:, 0]
        error = float(np.nanmean(abs(y - centres)) + 1e-9 * np.ptp(y))
        reach = float(np.nanmin(centres)), float(np.nanmax(centres)), error
        parts, mixture = (
            parts | located,
            Mixture({}, {}, location, reach, spread=spread),
        )
    forests = {name: part.fitted.forest for name, part in parts.items()}
    mixture = replace(mixture, forests=forests, weights=dict.fromkeys(forests, 1.0))
    return Stack(mixture, parts, sample, locations, validation, settings.seed)


def _fit_location(
    sample: TrainingSet,
    settings: Settings,
    validation: Validation,
    members: Members,
    kriging_effort: float,
) -> tuple[Location | KrigedLocation, Floats]:
    """The location, and its out-of-fold `with_widths`."""
    location, locations = fit_robust_location(members, sample, validation, settings)
    kriged = kriging_effort and add_kriging(
        location, locations, winsorised(sample), validation, settings, kriging_effort
    )
    return kriged or (location, with_even_widths(locations))


def _located_parts(
    sample: TrainingSet,
    expected: Floats,
    located: Floats,
    plain: Part,
    settings: Settings,
    validation: Validation,
    least_rows: int,
) -> tuple[dict[str, Part], Spread]:
    """The forests that see the location, and the spread that scales its errors."""
    locations, widths = located.T
    parts = {
        "informed": fit_informed_part(sample, locations, plain, settings, validation)
    }
    rows, support = validation.tested(), plain.grid.support
    rows = rows[~np.isin(support.snap(expected[rows]), support.points)]
    if len(rows) < least_rows:
        return parts, Spread()
    weights = sample.take(rows).effective_weights
    spread = Spread.fit(expected[rows], locations[rows], weights)
    informed = with_location(sample, locations)
    parts["centred"] = fit_centred_part(
        informed,
        locations,
        spread(locations) * widths,
        rows,
        plain,
        settings,
        validation,
    )
    return parts, spread


@stage(0.06)
def _weighed(stack: Stack[Mixture], anchored: bool) -> Mixture:
    """The mixture with the walls, weights and sharpening that held-out rows ask for."""
    mixture, (rows, weights) = stack.mixture, stack.evidence()
    if mixture.location is None or len(rows) == 0:
        return mixture
    parts, support = stack.predicted(rows), mixture.grid.support
    mixture = stack.weighed(parts, rows, weights, support)
    mixed = mixture.combine(parts)
    if walls := Walls.fit(mixed, weights, stack.y, mixture.grid):
        mixture, mixed = replace(mixture, walls=walls), walls.apply(mixed)
    below, above = support.levels(mixed, stack.y[rows]).T
    sharpening = Sharpening.fit(below, above, weights)
    # On a skewed outcome it moves the means, and a mixture has no grid to rake on.
    masses = sharpening.apply(mixed.masses, mixed.offsets)
    moved = Histograms(mixed.edges, masses, mixed.offsets).mean()
    shift = abs(np.average(moved - mixed.mean(), weights=weights))
    allowed = _MOST_SHIFT * np.mean(abs(stack.y - stack.y.mean()))
    slopes = sharpening.slopes ** (allowed / max(shift, allowed))
    anchor = _anchor(stack, rows, weights, mixed.mean()) if anchored else None
    return replace(mixture, sharpening=Sharpening(slopes), anchor=anchor)


def _anchor(
    stack: Stack[Mixture], rows: Integers, weights: Floats, means: Floats
) -> Anchor:
    """How far these held-out means should lean on a Poisson location.

    A forest cuts a weak signal into a few noisy steps, and finds others with each seed.
    """
    boxed, tested = stack.sample.with_exact(stack.y[:, None]), stack.validation.tested()
    to_mean = mean_ratio(boxed.take(tested), stack.locations[tested, 0])
    both = np.column_stack([to_mean * stack.locations[rows, 0], means])
    share = min(float(poisson_blend(both, stack.y[rows], weights)[0]), _MOST_ANCHORED)
    return Anchor(Tilting.by_normal_scores(boxed), share, to_mean)
