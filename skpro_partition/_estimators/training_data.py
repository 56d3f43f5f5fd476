"""Checking and encoding the arguments of `fit`."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._estimators.events import check_follow_up, read_observed
from skpro_partition._estimators.parameters import check_parameters, make_settings
from skpro_partition._estimators.y_form import form_of
from skpro_partition._forest.settings import Settings
from skpro_partition._input import (
    Schema,
    check_aligned,
    read_covariates,
    read_outcomes,
    read_weights,
    row_index,
)
from skpro_partition._input.containers import readable
from skpro_partition._input.events import (
    check_subjects,
    read_causes,
    unpack_survival_array,
)
from skpro_partition._input.messages import warn
from skpro_partition._outcome.observed import Observed
from skpro_partition._outcome.values import Values, in_effective_rows
from skpro_partition._rows.copies import may_have_copies, merge_copies, suspected_join
from skpro_partition._rows.folds import Folds, folds_among
from skpro_partition._rows.training_set import TrainingSet, if_any, numbered

OutcomeKind = Literal["continuous", "labels", "mixed"]

# Variances and densities must stay within the range of floats.
_LARGEST_OUTCOME = 1e100
_LARGEST_WEIGHT = 1e50
_LEAST_EFFECTIVE_SHARE = 0.05
_MOST_CENSORED = 100_000


@dataclass(frozen=True)
class TrainingData:
    """Everything that a fit needs, checked and encoded."""

    sample: TrainingSet  # the rows of positive weight
    settings: Settings
    parameters: dict[str, Any]
    covariates: Schema
    outcomes: Schema
    X: Floats  # these three have all the rows
    observed: Observed
    weights: Floats
    place: Integers  # of each row in `sample`, or -1
    groups: Integers | None  # of all the rows
    index: pd.Index
    y_form: str
    # The labels of competing causes, and the number of each row's, or -1.
    causes: tuple[pd.Index, Integers] | None = None
    joined: bool = False  # whether the sample's groups are the sets of a join

    @property
    def n_cause_models(self) -> int:
        """A lone cause needs none."""
        n_causes = 0 if self.causes is None else len(self.causes[0])
        return n_causes if n_causes > 1 else 0

    def independent(self) -> Self:
        """With rows and columns arranged so that a held-out row is real evidence.

        Copies of a row are merged, and the sets of a suspected join become groups.
        Columns that name the user's groups are left out.
        """
        sample, place, sets = self.sample, self.place, None
        if self.settings.relative_weights:
            _warn_if_uneven(sample.weights)
        if self.settings.merge_copies and may_have_copies(sample):
            sample, merged = merge_copies(sample)
            place = np.where(place >= 0, merged[place], -1)
            sets = suspected_join(sample)
        sample = sample.without_group_columns()
        joined = sets is not None and sample.groups is None
        if sets is not None:
            groups = sets if joined else sample.groups
            repeats = np.bincount(sets)[sets].astype(float)
            sample = replace(sample, groups=groups, repeats=repeats)
        return replace(self, sample=sample, place=place, joined=joined)

    def thinned(self) -> Self:
        """With a weighted sample in place of very many censored rows.

        This is a case-cohort design (Prentice, 1986): the evidence is in the events.
        """
        sample, censored = self.sample, self.sample.outcomes.incomplete
        most = max(_MOST_CENSORED, int((~censored).sum()))
        if censored.sum() <= most:
            return self
        some, weights = sample.subsample(
            np.flatnonzero(censored), sample.weights, most, self.settings.seed
        )
        kept = np.where(censored, 0, sample.weights)
        kept[some] = weights * (sample.weights[censored].sum() / weights.sum())
        places = np.r_[np.where(kept > 0, (kept > 0).cumsum() - 1, -1), -1]
        sample = replace(sample, weights=kept).take(np.flatnonzero(kept))
        return replace(self, sample=sample, place=places[self.place])

    def folds_of_sample(self, folds: Folds) -> Folds:
        """From folds of all the rows. No row is tested beside a copy of itself."""
        folds, sets = folds_among(folds, self.place), self.sample.groups
        if not self.joined or sets is None:
            return folds
        folds = [(a, b[~np.isin(sets[b], sets[a])]) for a, b in folds]
        return [(train, test) for train, test in folds if len(test)]


def read_training_data(
    estimator: Any,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    groups: Any = None,
    C: Any = None,
    entry: Any = None,
    cause: Any = None,
) -> TrainingData:
    """Read the arguments of an estimator's `fit`, and its parameters."""
    parameters, kind = estimator._parameters(), estimator._outcome_kind
    owner = type(estimator).__name__
    check_parameters(parameters)
    if kind == "continuous":
        y, C, cause = unpack_survival_array(y, C, cause)
    covariates, encoded_X = read_covariates(X, parameters["categorical_features"])
    outcomes, encoded_y = read_outcomes(
        y, kind, parameters.get("categorical_outcomes"), owner
    )
    check_aligned(X, y, sample_weight, C, entry=entry, cause=cause)
    index = row_index(X)
    known = read_observed(encoded_y, C, entry, outcomes, index)
    censored = known.incomplete
    if cause is not None and encoded_y.shape[1] > 1:
        raise ValueError("cause is for a single outcome, but y has several columns.")
    causes = None if cause is None else read_causes(cause, censored, index)
    weights = read_weights(sample_weight, len(encoded_X))
    if not 1 / _LARGEST_WEIGHT <= weights.max() <= _LARGEST_WEIGHT:
        raise ValueError(
            f"The largest sample_weight is {weights.max():g}, outside 1e-50 to "
            "1e50. Rescale the weights."
        )
    settings = make_settings(parameters, outcomes.columns, outcomes.n_levels == 0)
    # A density estimator conditions on outcomes, which it does with the cells alone.
    settings = replace(settings, copula=kind == "continuous")

    used = weights > 0
    rows = slice(None) if used.all() else used
    n_levels = np.r_[covariates.n_levels, outcomes.n_levels]
    labels = _read_groups(groups, X, len(encoded_X))
    if labels is not None and entry is not None:
        check_subjects(labels, known.entered, encoded_y[:, 0], censored, index)
    sample = TrainingSet(
        encoded_X[rows],
        encoded_y[rows],
        weights[rows],
        n_levels,
        None if labels is None else numbered(labels[rows]),
        if_any(censored[rows]),
        entry=None if entry is None else known.entered[rows],
    )
    if not sample.outcomes.exact:
        check_follow_up(sample, settings.y_bounds[0])
    for j, name in enumerate(outcomes.columns):
        check_outcome(sample.y[:, j], name, settings.y_bounds[j])
        if outcomes.n_levels[j] == 0:
            title = f"Column {name!r} of y"
            Values.of(sample.y[~censored[rows], j]).warn_of_codes(title)
            if censored[rows].any():
                _warn_of_censored_codes(sample, title)
    return TrainingData(
        sample,
        settings,
        parameters,
        covariates,
        outcomes,
        encoded_X,
        known,
        weights,
        np.where(used, used.cumsum() - 1, -1),
        labels,
        index,
        form_of(y),
        causes,
    )


def check_outcome(values: Floats, name: Any, bounds: tuple[float, float]) -> None:
    least, greatest = float(values.min()), float(values.max())
    if least < bounds[0] or greatest > bounds[1]:
        raise ValueError(
            f"Column {name!r} of y runs from {least!r} to {greatest!r}, outside "
            f"y_bounds={bounds}. Widen y_bounds, or correct those rows."
        )
    size = max(-least, greatest)
    if size > _LARGEST_OUTCOME or 0 < size < 1 / _LARGEST_OUTCOME:
        raise ValueError(
            f"Column {name!r} of y has values of size {size:g}, outside 1e-100 to "
            "1e100. Rescale it."
        )


def _warn_of_censored_codes(sample: TrainingSet, title: str) -> None:
    """A code at the top, unless an event has it and so has drawn the warning."""
    y, censored = sample.y[:, 0], sample.outcomes.incomplete
    if y[censored].max() > y[~censored].max():
        # Many rows are rightly censored at the end of a study, however far that is.
        Values.of(np.unique(y[y >= y[~censored].min()])).warn_of_codes(title)


def _warn_if_uneven(weights: Floats) -> None:
    effective = in_effective_rows(weights).sum()
    if effective < _LEAST_EFFECTIVE_SHARE * len(weights):
        warn(
            f"sample_weight is so uneven that the {len(weights)} rows count as "
            f"{effective:.0f}, which widens the predictions. Cap the largest weights."
        )


def _read_groups(groups: Any, X: Any, n_rows: int) -> Integers | None:
    if groups is None:
        return None
    if np.shape(groups) != (n_rows,):
        raise ValueError(
            f"groups must hold one label for each of the {n_rows} rows, but has "
            f"shape {np.shape(groups)}."
        )
    if isinstance(groups, pd.Series) and isinstance(X, pd.DataFrame):
        check_aligned(X, groups)
    return pd.factorize(np.asarray(readable(groups)), use_na_sentinel=False)[0]
