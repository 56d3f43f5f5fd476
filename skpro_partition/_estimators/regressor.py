"""The prediction methods of the regressors, all from one exact distribution."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._estimators.conformal import (
    check_calibration_outcomes,
    warn_of_unsupported,
)
from skpro_partition._estimators.events import read_observed
from skpro_partition._estimators.fitting import fit_causes
from skpro_partition._estimators.prediction import predicted_distribution
from skpro_partition._estimators.skpro_adapter import SkproEstimator
from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._estimators.y_form import in_form
from skpro_partition._input import check_aligned, read_weights, row_index
from skpro_partition._input.events import read_times, unpack_survival_array
from skpro_partition._input.messages import warn
from skpro_partition._outcome.censoring import CensoredGrid
from skpro_partition._rows.folds import Folds
from skpro_partition._stacking.causes import Causes
from skpro_partition._validation.conformal.model import Conformal, ConformalModel


class Regressor(SkproEstimator):
    """Predicts numeric outcomes from the fitted model."""

    _outcome_kind = "continuous"
    _conformal: Conformal | None = None
    _causes: Causes | None = None
    # They are part of the outcome, so routing passes them on unasked.
    _requests = {"C": True, "entry": True, "cause": True}

    @abstractmethod
    def _fit_in_folds(self, X: Floats, y: Floats, folds: Folds) -> Self:
        """Fit to dependent rows, holding them out only by these (train, test) folds."""

    def _set_fit(self, data: TrainingData, model: Any) -> None:
        super()._set_fit(data, model)
        self._y_form = data.y_form

    def _set_causes(
        self, data: TrainingData, fit: Callable[[TrainingData], Any]
    ) -> None:
        if data.causes is not None:
            self._causes = fit_causes(data, fit)
            self.causes_ = self._causes.labels.copy()

    def conformalize(self, X: Any, y: Any) -> Self:
        """Recalibrate every prediction on rows that the model has not seen.

        Suppose that these n rows and a new one are exchangeable, as independent draws
        from one source are. However wrong the model is, the new outcome is then at or
        below its quantile at level a with probability at least a, for a from 0.52 to
        n / (n + 1). Lower quantiles mirror that, so a central interval holds at least
        its coverage, from 0.04 to (n - 1) / (n + 1). This is an average over
        calibration sets and new rows, and no promise for a given row.

        Levels further out are extrapolated, and `predict_quantiles` and
        `predict_interval` warn of them. A floor at zero or a rounding that all rows
        so far have kept is assumed of the new row too. A later call replaces this
        one, and `fit` drops it.

        Parameters
        ----------
        X : data frame or 2-D array-like
            At least 4 rows that took no part in fitting or choosing the model. A 90%
            interval needs 19.
        y : data frame, series or array-like
            Their outcomes, none of them censored. Each column is recalibrated alone.

        Returns
        -------
        self

        References
        ----------
        Lei, G'Sell, Rinaldo, Tibshirani and Wasserman (2018). Distribution-free
        predictive inference for regression. JASA 113(523).

        Vovk et al. (2019). Conformal calibrators. arXiv:1902.06579.

        Chernozhukov, Wüthrich and Zhu (2021). Distributional conformal prediction.
        PNAS 118(48).
        """
        covariates, outcomes = self._encode_pair(X, y)
        grids = self._model.space.grids
        check_calibration_outcomes(outcomes, self._outcomes.columns, grids)
        monotone = getattr(self, "monotonic_cst", None) is not None
        self._conformal = Conformal.fit(
            self._model, covariates, outcomes, monotone, self._n_jobs
        )
        return self

    @property
    def _predictor(self) -> Any:
        """What predictions come from. `_model` itself is never conformalized."""
        if self._conformal is None:
            return self._model
        return ConformalModel(self._model, self._conformal)

    def predict(self, X: Any) -> Any:
        """The mean of each row's distribution.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        array, Series or DataFrame of shape (rows,) or (rows, outcomes)
            It has the form that y had in `fit`.
        """
        return in_form(self._summary(X, Histograms.mean), self._y_form)

    def predict_var(self, X: Any = None) -> pd.DataFrame:
        """The variance of each row's distribution.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        DataFrame of shape (rows, outcomes)
        """
        return self._summary(X, Histograms.var)

    def predict_proba(self, X: Any) -> PiecewiseConstant:
        """Each row's whole distribution.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        PiecewiseConstant of shape (rows, outcomes)
            It has the index of X. Its `describe` gives plain numbers.
        """
        covariates, columns = self._encode(X), self._outcomes.columns
        return predicted_distribution(
            self._predictor, covariates, row_index(X), columns, self._n_jobs
        )

    def predict_quantiles(self, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        """Quantiles of each row's distribution.

        Parameters
        ----------
        X : data frame or 2-D array-like
        alpha : float or list of float between 0 and 1, default=[0.05, 0.95]

        Returns
        -------
        DataFrame of shape (rows, outcomes * levels)
            The columns are (outcome, level).
        """
        levels = _levels([0.05, 0.95] if alpha is None else alpha, "alpha")
        return self._quantiles(X, levels, [levels])

    def predict_interval(self, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """Central intervals of each row's distribution.

        Parameters
        ----------
        X : data frame or 2-D array-like
        coverage : float or list of float between 0 and 1, default=0.9
            The probability that an interval holds.

        Returns
        -------
        DataFrame of shape (rows, outcomes * coverages * 2)
            The columns are (outcome, coverage, "lower" or "upper"), so
            `result["price"][0.9]` has the plain columns `lower` and `upper`.
        """
        coverages = _levels(coverage, "coverage")
        levels = (0.5 + np.outer(coverages, [-0.5, 0.5])).ravel()
        return self._quantiles(X, levels, [coverages, ["lower", "upper"]])

    def predict_cumulative_incidence(self, X: Any, times: Any) -> pd.DataFrame:
        """The chance that an event of each cause has happened by each time.

        The causes add up to the cdf of `predict_proba`. The model must have been
        fitted with `cause`.

        Parameters
        ----------
        X : data frame or 2-D array-like
        times : one or more distinct times
            They may be durations if y was.

        Returns
        -------
        pandas.DataFrame
            With the index of X. The columns are (cause, time).
        """
        covariates, causes = self._encode(X), self._causes
        if causes is None:
            raise ValueError(
                "predict_cumulative_incidence needs a model that was fitted with "
                "cause. With one kind of event, use predict_proba(X).cdf(time)."
            )
        labels = pd.Index(times if pd.api.types.is_list_like(times) else [times])
        numbers = read_times(labels.to_series(), "times", self._outcomes.is_days[0])
        if labels.empty or labels.has_duplicates or np.isnan(numbers).any():
            raise ValueError(
                "times must be one or more distinct times, none missing; "
                f"got {times!r}."
            )
        columns = pd.MultiIndex.from_product(
            [causes.labels, labels], names=["cause", "time"]
        )

        def block(rows: slice) -> Floats:
            predicted = self._predictor.marginal(covariates[rows], 0)
            return causes.incidence(covariates[rows], predicted, numbers)

        values = np.concatenate(self._by_blocks(block, len(covariates)))
        return pd.DataFrame(values.reshape(-1, len(columns)), row_index(X), columns)

    def score(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        C: Any = None,
        entry: Any = None,
    ) -> float:
        """The R² of `predict`, or with `C` or `entry` the mean log-likelihood.

        R² is averaged over outcomes, as in scikit-learn, and measures the mean alone.
        To score the whole distribution, use `metrics.crps_scorer`.

        Parameters
        ----------
        X, y, sample_weight, C, entry
            As in `fit`. An event counts by its density and a censored row by its
            survival, both given survival to the row's entry.

        Returns
        -------
        float
            Greater is better.
        """
        y, C, _ = unpack_survival_array(y, C)
        censored = C is not None or entry is not None
        covariates, outcomes = self._encode_pair(X, y, warn=censored)
        check_aligned(X, y, sample_weight, C, entry=entry)
        weights = read_weights(sample_weight, len(outcomes))
        grid = self._model.space.grids[0]
        if not censored:
            if isinstance(grid, CensoredGrid):
                warn(
                    "The model was fitted on censored outcomes, but score has no C, so "
                    "it gives the R² of times that are cut short. Pass C. A tuner does "
                    "so after sklearn.set_config(enable_metadata_routing=True)."
                )
            means = self._summary(X, Histograms.mean)
            return float(r2_score(outcomes, means, sample_weight=weights))
        require(
            outcomes.shape[1] == 1 and len(outcomes) > 0,
            "With C or entry, score needs a single outcome and at least one row.",
        )
        known = read_observed(outcomes, C, entry, self._outcomes, row_index(X))

        def block(rows: slice) -> Floats:
            predicted = self._predictor.marginal(covariates[rows], 0)
            return known.take(rows).log_likelihood(predicted, grid.support)

        logs, used = np.concatenate(self._by_blocks(block, len(outcomes))), weights > 0
        return float(np.average(logs[used], weights=weights[used]))

    def _check_supported(self, levels: Floats) -> None:
        if self._conformal is not None:
            warn_of_unsupported(levels, self._conformal.n_rows)

    def _quantiles(self, X: Any, levels: Floats, labels: list[Any]) -> pd.DataFrame:
        self._check_supported(levels)
        return self._summary(X, lambda histograms: histograms.quantiles(levels), labels)

    def _summary(
        self, X: Any, summarise: Callable[[Histograms], Floats], labels: Any = None
    ) -> pd.DataFrame:
        """Summarise block by block, so that all distributions are never held."""
        covariates = self._encode(X)
        columns = self._outcomes.columns
        if labels is not None:
            columns = _product([columns.to_flat_index(), *map(pd.Index, labels)])
        values = np.empty((len(covariates), len(columns)))

        def fill(rows: slice) -> None:
            marginals = self._predictor.marginals(covariates[rows])
            values[rows] = np.column_stack(
                [summarise(histograms) for histograms in marginals]
            )

        self._by_blocks(fill, len(values))
        return pd.DataFrame(values, row_index(X), columns.copy(), copy=False)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        if self._conformal is not None:
            require(
                isinstance(self._conformal, Conformal)
                and len(self._conformal.outcomes) == len(self._outcomes.columns),
                "it was conformalized for other outcomes",
            )


def _product(parts: list[pd.Index]) -> pd.MultiIndex:
    """`MultiIndex.from_product`, which alone takes longer than predicting a row."""
    if len(parts[0]) > 1 or parts[0].hasnans:
        return pd.MultiIndex.from_product(parts)
    orders = [part.argsort() for part in parts]
    codes = np.meshgrid(*map(np.argsort, orders), indexing="ij")
    return pd.MultiIndex(
        [part.take(order) for part, order in zip(parts, orders, strict=True)],
        [each.ravel() for each in codes],
        names=[part.name for part in parts],
        verify_integrity=False,
    )


def _levels(given: Any, name: str) -> Floats:
    try:
        levels = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        levels = np.zeros(0)
    if (
        levels.ndim != 1
        or len(np.unique(levels)) != max(len(levels), 1)
        or not ((levels > 0) & (levels < 1)).all()
    ):
        raise ValueError(
            f"{name} must be one or more distinct numbers strictly between 0 and 1; "
            f"got {given!r}."
        )
    return levels
