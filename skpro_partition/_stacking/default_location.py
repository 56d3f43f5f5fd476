"""The default members of the location: smooth models, and boosted trees after them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import rankdata

from skpro_partition._arrays import Floats, Integers
from skpro_partition._encoding.design import Design
from skpro_partition._encoding.target_statistics import (
    LevelEncoder,
    LevelStatistics,
    many_levelled,
    subset_shares,
)
from skpro_partition._forest.settings import Settings
from skpro_partition._parallel import StopSignal, run_fits
from skpro_partition._persistence.records import Record
from skpro_partition._progress import stage
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet, blanked
from skpro_partition._stacking.additive import Additive, fit_additive
from skpro_partition._stacking.boosted_trees import BoostedTrees
from skpro_partition._stacking.boosting import Boosting, Rows, best_length
from skpro_partition._stacking.box_cox import BoxCox, LogLink
from skpro_partition._stacking.effort import MemberPlan
from skpro_partition._stacking.kernel_ridge import KernelModel, fit_kernel_ridge
from skpro_partition._stacking.likelihoods import LEAST_RATE, Gaussian, Poisson
from skpro_partition._stacking.location import Predictor
from skpro_partition._stacking.preprocessing import Ranked
from skpro_partition._stacking.rearrangement import Rearrangement
from skpro_partition._stacking.screening import strengths, strongest

_MOST_KERNEL_ROWS = 10_000
_BLOCK_ROWS = 4096
_FIRST_SHARE = 0.9  # of the time, before the numbers of rounds are chosen
_LEAST_BOOSTED, _ROWS_PER_BOOSTED = 100, 4  # columns


@dataclass(eq=False)
class Member(Record, saved_as="location member"):
    """One fold's model: a smooth surface, and boosted trees for what it leaves."""

    replaced: Integers  # columns that are known by their statistics alone
    statistics: LevelStatistics | None
    ranked: Ranked
    outcome: BoxCox | LogLink
    design: Design | None = None
    kernel: KernelModel | None = None
    trees: BoostedTrees | None = None
    additive: Additive | None = None
    rearrangement: Rearrangement | None = None  # of the kernel

    def predict(self, X: Floats) -> Floats:
        covariates = self.covariates(X)
        total = self.smooth(covariates)
        if self.trees is not None:
            total += self.trees.predict(self.binned(covariates))
        return self.outcome.inverse(total)

    def smooth(self, covariates: Floats) -> Floats:
        """What the trees add to."""
        design, kernel = self.design, self.kernel
        if self.additive is not None:
            return self.additive.predict(covariates)
        if design is None or kernel is None:
            return np.zeros(len(covariates))

        def surface(rows: Floats) -> Floats:
            return kernel.predict(design(rows))

        if self.rearrangement is None:
            return surface(covariates)
        return self.rearrangement.apply(surface, covariates)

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
    plans: tuple[MemberPlan, ...],
    signs: Integers,
) -> list[Predictor]:
    """Each member, with a model for each of `validation.fits`.

    `signs` is 1 or -1 for a column in which the members must rise or fall, and else 0.
    """
    seed, n_jobs = settings.seed, settings.n_jobs
    weights = np.maximum(sample.weights / sample.weights.max(), 1e-30)
    sample = replace(sample, weights=weights / weights.mean())
    # A forest searches such a column in some of its trees; one model has to choose.
    shares = subset_shares(sample)
    replaced = np.array([j for j in shares if shares[j] < 0.5], dtype=np.int64)
    ranked = Ranked.fit(blanked(sample.X, replaced), sample.n_levels[:-1], 254)

    splits = validation.fits(len(sample.y))
    n_kept = len(splits)
    if len(validation.folds) == 1:
        # A lone fold has no other to choose its number of rounds on.
        train = splits[0][0]
        checked = validation.checked(train, sample.groups)
        splits.append((train[~checked], train[checked]))
    shared = validation, replaced, ranked, signs, seed
    with stage(_FIRST_SHARE):
        fits = run_fits(_fit_fold, [(sample, shared, s, plans) for s in splits], n_jobs)
    predictors = []
    for plan, own in zip(plans, zip(*fits, strict=True), strict=True):
        members, boostings = zip(*own, strict=True)
        with stage((1 - _FIRST_SHARE) / len(plans)):
            trees = _chosen_trees(boostings, n_kept, plan.poisson, n_jobs)
        models = [replace(m, trees=t) for m, t in zip(members, trees, strict=False)]
        predictors.append(Predictor(None, models))
    return predictors


def _chosen_trees(
    boostings: Sequence[Boosting], n_kept: int, poisson: bool, n_jobs: int | None
) -> list[BoostedTrees | None]:
    """For the first folds. No fold's own test rows choose its number of rounds."""
    losses = [each.losses for each in boostings]
    tasks = [
        (boostings[k], best_length(losses[:k] + losses[k + 1 :], poisson))
        for k in range(n_kept)
    ]
    short = [(each, length) for each, length in tasks if not each.has(length)]
    again = iter(run_fits(Boosting.trees_after, short, n_jobs) if short else [])
    return [
        each.trees_after(length, StopSignal()) if each.has(length) else next(again)
        for each, length in tasks
    ]


def _fit_fold(
    sample: TrainingSet,
    shared: tuple[Validation, Integers, Ranked, Integers, int],
    split: tuple[Integers, Integers],
    plans: tuple[MemberPlan, ...],
    stop: StopSignal,
) -> list[tuple[Member, Boosting]]:
    fold = _Fold(sample, *shared, split)
    return [fold.fit(plan, stop) for plan in plans]


class _Fold:
    """One split's rows, and the statistics of the levels in its training rows."""

    def __init__(
        self,
        sample: TrainingSet,
        validation: Validation,
        replaced: Integers,
        ranked: Ranked,
        signs: Integers,
        seed: int,
        split: tuple[Integers, Integers],
    ) -> None:
        self.sample, (self.train, self.test) = sample, split
        self.rng = np.random.default_rng([seed, len(self.train), *self.test[:1]])
        self.checked = validation.checked_if_dependent(self.train, sample.groups)
        own = sample.take(self.train)
        self.y, self.weights, self.groups = own.y[:, 0], own.weights, own.groups
        scale = float(np.std(sample.y - sample.y.mean())) or 1.0
        self.linear = outcome = BoxCox.linear(self.y, self.weights, scale)
        self.encoder = LevelEncoder.of(own, outcome(own.y), many_levelled(own))
        statistics = None if self.encoder is None else self.encoder.statistics()
        self.blank = Member(replaced, statistics, ranked, outcome)
        added = 0, 0 if statistics is None else len(statistics.columns)
        self.n_levels = np.pad(sample.n_levels[:-1], added)
        self.signs = np.pad(signs, added)
        # Of the last additive Poisson model. Trees that stand alone come after one.
        self.dispersion = 1.0

    def fit(self, plan: MemberPlan, stop: StopSignal) -> tuple[Member, Boosting]:
        """A member without its trees, and their boosting."""
        seed = int(self.rng.integers(2**31))
        covariates = blanked(self.sample.X[self.train], self.blank.replaced)
        if self.encoder is not None:
            covariates = np.hstack([covariates, self.encoder.cross_fitted(True, seed)])
        member = (self._log_linear if plan.poisson else self._smooth)(covariates, plan)
        left = self._ratios if plan.poisson else self._residuals
        train = left(member, covariates, self.train)
        read = self._boosted_columns(covariates, train[1])
        boosting = Boosting.of(train, read, self.n_levels > 0, plan, seed, self.signs)
        if len(self.test) == 0:
            return member, boosting
        test = left(member, member.covariates(self.sample.X[self.test]), self.test)
        return member, boosting.tested(test, stop)

    def _boosted_columns(self, covariates: Floats, left: Floats) -> Integers:
        """Among very many columns, few rows can show only the plain effects."""
        most = max(_LEAST_BOOSTED, len(left) // _ROWS_PER_BOOSTED)
        if covariates.shape[1] <= most:
            return np.arange(covariates.shape[1])
        # An interaction shows in the size of what is left.
        targets = self.linear(self.y), left, abs(left)
        found = [strengths(covariates, self.n_levels, y) for y in targets]
        return strongest(-rankdata(np.negative(found), axis=1).min(axis=0), most)

    def _additive(
        self, covariates: Floats, likelihood: Gaussian | Poisson
    ) -> tuple[Additive, float]:
        return fit_additive(
            covariates, self.n_levels, self.signs, likelihood, self.groups
        )

    def _log_linear(self, covariates: Floats, plan: MemberPlan) -> Member:
        y, weights = self.y, self.weights
        member = replace(self.blank, outcome=(link := LogLink.fit(y, weights)))
        if plan.additive:
            likelihood = Poisson(y / link.unit, weights)
            member.additive, self.dispersion = self._additive(covariates, likelihood)
        return member

    def _smooth(self, covariates: Floats, plan: MemberPlan) -> Member:
        if plan.kernel is None and not self.signs.any():
            return self.blank
        some = self.rng.permutation(len(self.train))[:_MOST_KERNEL_ROWS]
        design = Design.standardised(covariates[some], self.n_levels)
        table, y, weights = design(covariates[some]), self.y, self.weights
        if table.shape[1] == 0:
            return self.blank
        checked = None if self.checked is None else self.checked[some]
        outcome = self.linear.likeliest(table, y[some], weights[some], checked)
        member, y = replace(self.blank, outcome=outcome), outcome(y)
        if plan.additive:
            additive, _ = self._additive(covariates, Gaussian(y, weights))
            return replace(member, additive=additive)
        if plan.kernel is None:
            return member
        kernel = fit_kernel_ridge(table, y[some], weights[some], checked, plan.kernel)
        if self.signs.any():
            member.rearrangement = Rearrangement.fit(covariates, self.signs)
        return replace(member, design=design, kernel=kernel)

    def _residuals(self, member: Member, covariates: Floats, rows: Integers) -> Rows:
        assert isinstance(member.outcome, BoxCox)
        y = member.outcome(self.sample.y[rows, 0])
        for start in range(0, len(y), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            y[block] -= member.smooth(covariates[block])
        return member.binned(covariates), y, self.sample.weights[rows]

    def _ratios(self, member: Member, covariates: Floats, rows: Integers) -> Rows:
        assert isinstance(member.outcome, LogLink)
        means = member.outcome.inverse(member.smooth(covariates))
        events = (
            self.sample.weights[rows] * means / member.outcome.unit / self.dispersion
        )
        # LightGBM refuses targets that are all zero, and keeps them in float32.
        ratios = (self.sample.y[rows, 0] / means).clip(LEAST_RATE, 1 / LEAST_RATE)
        return member.binned(covariates), ratios, events
