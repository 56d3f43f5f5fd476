"""The methods that show what a tree or a forest has learned."""

from typing import Any

import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._estimators.base import PartitionEstimator
from skpro_partition._forest.importance import covariate_importances
from skpro_partition._inspection.arguments import check_count
from skpro_partition._inspection.cells import cell_table
from skpro_partition._inspection.coordinates import coordinates_of
from skpro_partition._inspection.regions import Regions
from skpro_partition._inspection.routing import find_leaves
from skpro_partition._inspection.text import tree_text


class TreeInspection(PartitionEstimator):
    """The rules, cells and importances of a single tree."""

    @property
    def feature_importances_(self) -> Floats:
        self._require_fitted()
        return covariate_importances([self._model], self.n_features_in_)

    def export_text(
        self,
        *,
        max_depth: int | None = 10,
        max_levels: int | None = 8,
        digits: int | None = 6,
    ) -> str:
        """The tree as indented rules, in the column names and labels of `fit`.

        Parameters
        ----------
        max_depth : int or None, default=10
            Deeper subtrees are summed up in a line. None shows everything.
        max_levels : int or None, default=8
            The most labels listed in a rule. None lists all.
        digits : int or None, default=6
            The significant digits of a threshold, or more if it takes more to keep
            a column's thresholds apart. None is exact.

        Returns
        -------
        str
            A line for each node. Leaves carry their id in `cells` and `apply`.
        """
        coordinates = coordinates_of(self)
        check_count("max_depth", max_depth, 0)
        check_count("max_levels", max_levels, 1)
        check_count("digits", digits, 1)
        regions = Regions(self._model)
        return tree_text(regions, coordinates, max_depth, max_levels, digits)

    def cells(self) -> pd.DataFrame:
        """The leaves, indexed by the id that `apply` gives.

        Returns
        -------
        pandas.DataFrame
            A continuous column has `NAME_low` and `NAME_high`, which stand for
            (low, high] on a covariate and [low, high) on an outcome. A categorical
            one has a tuple of labels, `NAME_levels`. A covariate also has
            `NAME_missing` ("no", "also" or "only"), and if categorical `NAME_unseen`,
            which says where `apply` sends a new label.

            `n_XY` is the training weight in the cell, and `n_X` that in its
            covariate region. `volume` is in the outcomes' units, a label counting
            as 1. `density` is n_XY / (n_X * volume) after smoothing, and before a
            prediction is normalised. It is the average over the cell.

            After a fit with `C` or `entry`, `n_XY` counts the cell's events, `n_X`
            those that its rows would have at the hazard of all the rows, and
            `density` is the cell's hazard.
        """
        coordinates = coordinates_of(self)
        return cell_table(Regions(self._model), coordinates)

    def apply(self, X: Any, y: Any) -> Integers:
        """The leaf that holds each row of X together with its outcome.

        Parameters
        ----------
        X : data frame or 2-D array-like
        y : data frame, series or array-like

        Returns
        -------
        ndarray of shape (rows,)
            An outcome beyond the box gets the leaf at the nearest end, as in
            training. An outcome label that `fit` did not see gets -1.
        """
        covariates, outcomes = self._encode_pair(X, y)
        return find_leaves(self._model, covariates, outcomes)[:, 0]


class ForestInspection(PartitionEstimator):
    """The trees, leaves and importances of a forest."""

    _tree_class: type[TreeInspection]

    @property
    def feature_importances_(self) -> Floats:
        self._require_fitted()
        return covariate_importances([self._model], self.n_features_in_)

    @property
    def estimators_(self) -> list[Any]:
        self._require_fitted()
        parameters = self.get_params(deep=False)
        names = self._tree_class().get_params(deep=False)
        state = {
            name: value
            for name, value in self._fitted_state().items()
            if not name.startswith(
                ("oob_", "_warm_start", "_conformal", "_causes", "causes_")
            )
        }
        estimators = []
        for forest in self._model.single_trees():
            estimator = self._tree_class(**{name: parameters[name] for name in names})
            estimator._set_fitted_state({**state, "_model": forest})
            estimators.append(estimator)
        return estimators

    def apply(self, X: Any, y: Any) -> Integers:
        """The leaf of each tree that holds each row of X together with its outcome.

        Parameters
        ----------
        X : data frame or 2-D array-like
        y : data frame, series or array-like

        Returns
        -------
        ndarray of shape (rows, trees)
            Column k indexes `estimators_[k].cells()`. An outcome beyond the box gets
            the leaf at the nearest end, as in training. An outcome label that `fit`
            did not see gets -1.
        """
        covariates, outcomes = self._encode_pair(X, y)
        return find_leaves(self._model, covariates, outcomes)
