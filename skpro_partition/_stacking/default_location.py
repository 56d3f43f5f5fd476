"""The default members of the location: kernel ridge regressions and boosted trees."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from tqdm import tqdm

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._encoding.design import Design
from skpro_partition._encoding.target_statistics import (
    LevelEncoder,
    LevelStatistics,
    many_levelled,
    replaced_columns,
)
from skpro_partition._forest.settings import Settings
from skpro_partition._parallel import map_items
from skpro_partition._persistence.records import Record
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet, blanked
from skpro_partition._stacking.boosted_trees import BoostedTrees
from skpro_partition._stacking.boosting import Booster, Rows, boost_together
from skpro_partition._stacking.box_cox import BoxCox
from skpro_partition._stacking.effort import Effort, KernelPlan, MemberPlan
from skpro_partition._stacking.kernel_ridge import KernelModel, fit_kernel_ridge
from skpro_partition._stacking.location import Predictor
from skpro_partition._stacking.preprocessing import Ranked

_MOST_KERNEL_ROWS = 10_000
_BLOCK_ROWS = 512


@dataclass(eq=False)
class Member(Record, saved_as="location member"):
    """One fold's model: a smooth surface, and boosted trees for what it leaves."""

    replaced: Integers  # columns that are known by their statistics alone
    statistics: LevelStatistics | None
    ranked: Ranked
    outcome: BoxCox
    design: Design | None = None
    kernel: KernelModel | None = None
    trees: BoostedTrees | None = None

    def predict(self, X: Floats) -> Floats:
        covariates, total = self.covariates(X), np.zeros(len(X))
        if self.design is not None and self.kernel is not None:
            total += self.kernel.predict(self.design(covariates))
        if self.trees is not None:
            total += self.trees.predict(self.binned(covariates))
        return self.outcome.inverse(total)

    def covariates(self, X: Floats) -> Floats:
        added = [] if self.statistics is None else [self.statistics(X)]
        return np.hstack([blanked(X, self.replaced), *added])

    def binned(self, covariates: Floats) -> Floats:
        """Statistics, the last columns, are bin numbers already."""
        columns, statistics = np.hsplit(covariates, [len(self.ranked.starts)])
        return np.hstack([self.ranked(columns), statistics])


def fit_default_members(
    sample: TrainingSet,
    validation: Validation,
    settings: Settings,
    effort: Effort,
) -> list[Predictor]:
    """Each member, with a model for each of `validation.fits`."""
    seed, n_jobs = settings.seed, settings.n_jobs
    weights = np.maximum(sample.weights / sample.weights.max(), 1e-30)
    sample = replace(sample, weights=weights / weights.mean())
    replaced = replaced_columns(sample)
    ranked = Ranked.fit(blanked(sample.X, replaced), sample.n_levels[:-1], 254)

    splits = validation.fits(len(sample.y))
    n_kept = len(splits)
    if len(validation.folds) == 1:
        # A lone fold has no other to choose its number of rounds on.
        train = splits[0][0]
        checked = validation.checked(train, sample.groups)
        splits.append((train[~checked], train[checked]))
    make_fold = partial(_Fold, sample, validation, replaced, ranked, seed)
    folds = map_items(make_fold, splits, n_jobs)
    predictors = []
    for plan in tqdm(effort.members, "Centring", disable=not settings.verbose):
        started = map_items(partial(_Fold.start, plan=plan), folds, n_jobs)
        trees = boost_together([booster for _, booster in started], n_jobs)
        models = [
            replace(member, trees=each)
            for (member, _), each in zip(started, trees, strict=True)
        ]
        predictors.append(Predictor(None, models[:n_kept]))
    return predictors


class _Fold:
    """One split's rows, and the statistics of the levels in its training rows."""

    def __init__(
        self,
        sample: TrainingSet,
        validation: Validation,
        replaced: Integers,
        ranked: Ranked,
        seed: int,
        split: tuple[Integers, Integers],
    ) -> None:
        self.sample, (self.train, self.test) = sample, split
        self.rng = np.random.default_rng([seed, len(self.train), *self.test[:1]])
        self.checked: Flags | None = None
        if not validation.random or sample.groups is not None:
            self.checked = validation.checked(self.train, sample.groups)
        own = sample.take(self.train)
        scale = float(np.std(sample.y - sample.y.mean())) or 1.0
        outcome = BoxCox.linear(own.y[:, 0], own.weights, scale)
        self.encoder = LevelEncoder.of(own, outcome(own.y), many_levelled(own))
        statistics = None if self.encoder is None else self.encoder.statistics()
        self.blank = Member(replaced, statistics, ranked, outcome)

    def start(self, plan: MemberPlan) -> tuple[Member, Booster]:
        """A member without its trees, and the booster that is to grow them."""
        sample, member, seed = self.sample, self.blank, int(self.rng.integers(2**31))
        covariates = blanked(sample.X[self.train], member.replaced)
        if self.encoder is not None:
            covariates = np.hstack([covariates, self.encoder.cross_fitted(True, seed)])
        n_added = covariates.shape[1] - sample.X.shape[1]
        n_levels = np.pad(sample.n_levels[:-1], (0, n_added))
        if plan.kernel is not None:
            member = self._with_kernel(covariates, n_levels, plan.kernel)
        train = self._residuals(member, covariates, self.train)
        test = self._residuals(
            member, member.covariates(sample.X[self.test]), self.test
        )
        return member, Booster(train, test, n_levels > 0, plan, seed)

    def _with_kernel(
        self, covariates: Floats, n_levels: Integers, plan: KernelPlan
    ) -> Member:
        some = self.rng.permutation(len(self.train))[:_MOST_KERNEL_ROWS]
        design, rows = Design.standardised(covariates[some], n_levels), self.train[some]
        table, y = design(covariates[some]), self.sample.y[rows, 0]
        if table.shape[1] == 0:
            return self.blank
        weights = self.sample.weights[rows]
        checked = None if self.checked is None else self.checked[some]
        outcome = self.blank.outcome.likeliest(table, y, weights, checked)
        kernel = fit_kernel_ridge(table, outcome(y), weights, checked, plan)
        return replace(self.blank, outcome=outcome, design=design, kernel=kernel)

    def _residuals(self, member: Member, covariates: Floats, rows: Integers) -> Rows:
        y = member.outcome(self.sample.y[rows, 0])
        if member.design is not None and member.kernel is not None:
            for start in range(0, len(y), _BLOCK_ROWS):
                block = slice(start, start + _BLOCK_ROWS)
                y[block] -= member.kernel.predict_fast(member.design(covariates[block]))
        return member.binned(covariates), y, self.sample.weights[rows]
