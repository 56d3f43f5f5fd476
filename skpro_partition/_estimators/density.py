"""The prediction methods of the density estimators, for outcomes of any kind."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._distribution.tables import draws_table
from skpro_partition._estimators.sklearn_adapter import SklearnEstimator
from skpro_partition._input import check_aligned, read_weights, row_index
from skpro_partition._parallel import map_blocks
from skpro_partition._random import as_generator


class DensityEstimator(SklearnEstimator):
    """Scores, draws and conditions on outcomes with the fitted forest."""

    _outcome_kind = "mixed"

    def score_samples(self, X: Any, y: Any) -> Floats:
        """The normalised joint log density of each row of y, given that row of X.

        Parameters
        ----------
        X : data frame or 2-D array-like
        y : data frame, series or array-like

        Returns
        -------
        ndarray of shape (rows,)
            A label that `fit` did not see gives minus infinity.
        """
        covariates, outcomes = self._encode_pair(X, y, warn=True)
        blocks = self._by_blocks(
            lambda rows: self._model.log_density(covariates[rows], outcomes[rows]),
            len(covariates),
        )
        return np.concatenate(blocks)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The mean of `score_samples`.

        Parameters
        ----------
        X : data frame or 2-D array-like
        y : data frame, series or array-like
        sample_weight : array-like of shape (rows,), optional

        Returns
        -------
        float
            Greater is better.
        """
        logs = self.score_samples(X, y)
        if len(logs) == 0:
            raise ValueError("X has no rows, so there is no score. Pass at least one.")
        check_aligned(X, y, sample_weight)
        weights = read_weights(sample_weight, len(logs))
        return float(np.average(logs[weights > 0], weights=weights[weights > 0]))

    def sample(
        self, X: Any, n_samples: int = 1, random_state: Any = None
    ) -> pd.DataFrame:
        """Draw all outcomes jointly.

        Parameters
        ----------
        X : data frame or 2-D array-like
        n_samples : int, default=1
            The number of draws for each row.
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        DataFrame of shape (n_samples * rows, outcomes)
            As in skpro, the index is the number of the draw and then X's own.
        """
        covariates = self._encode(X)
        if not isinstance(n_samples, Integral) or n_samples < 1:
            raise ValueError(
                f"n_samples must be an integer, 1 or more; got {n_samples!r}."
            )
        rng = as_generator(random_state)
        blocks = map_blocks(
            lambda rows: self._model.sample(covariates[rows], int(n_samples), rng),
            len(covariates),
            self._model.block_rows,
            n_jobs=1,
        )
        frame = draws_table(
            np.concatenate(blocks, axis=1), row_index(X), self._outcomes.columns.copy()
        )
        for j in np.flatnonzero(self._outcomes.n_levels):
            frame.isetitem(j, self._outcomes.decode(j, frame.iloc[:, j]))
        return frame

    def predict_marginal(
        self, X: Any, outcome: Any, given: Any = None
    ) -> PiecewiseConstant | pd.DataFrame:
        """The distribution of one outcome for each row of X.

        Parameters
        ----------
        X : data frame or 2-D array-like
        outcome : column label of y
        given : data frame or dict, optional
            Values of other outcomes to condition on, one for each row or one for
            all. Outcomes that are absent or missing are integrated out.

        Returns
        -------
        PiecewiseConstant or pandas.DataFrame
            For a categorical outcome, probabilities with a column for each label.
        """
        covariates = self._encode(X)
        names = self._outcomes.columns
        if outcome not in list(names):
            raise ValueError(
                f"There is no outcome named {outcome!r}. Choose from {list(names)}."
            )
        j = list(names).index(outcome)
        known = None if given is None else self._encode_given(X, given, j)
        levels = self._outcomes.levels[j]
        predict: Any = self._model.marginal if levels is None else self._model.masses
        blocks = self._by_blocks(
            lambda rows: predict(
                covariates[rows], j, None if known is None else known[rows]
            ),
            len(covariates),
        )
        if levels is not None:
            return pd.DataFrame(np.concatenate(blocks), row_index(X), levels.copy())
        histograms = Histograms.concatenate(blocks)
        return PiecewiseConstant._from_histograms(histograms, row_index(X), names[[j]])

    def _encode_given(self, X: Any, given: Any, outcome: int) -> Floats:
        known = self._outcomes.encode_outcomes(
            given, partial=True, n_rows=len(row_index(X)), owner=type(self).__name__
        )
        for values in given.values() if isinstance(given, dict) else [given]:
            if isinstance(values, pd.DataFrame | pd.Series):
                check_aligned(X, values)
        if not np.isnan(known[:, outcome]).all():
            raise ValueError(
                f"given holds {self._outcomes.columns[outcome]!r}, the outcome that "
                "is asked for. Leave it out."
            )
        return known

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = "density_estimator"
        tags.target_tags.required = tags.target_tags.multi_output = True
        return tags
