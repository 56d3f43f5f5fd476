"""From observed series to their baselines: the stages that need no backtest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.cleaning.episodes import EpisodeRules
from skpro_partition._forecasting.cleaning.outliers import OutlierRules
from skpro_partition._forecasting.cleaning.series import adjusted, clean, launch_row
from skpro_partition._forecasting.covariates.effects import Effects, SeriesEffects
from skpro_partition._forecasting.features.baseline import Smoothing
from skpro_partition._forecasting.features.table import Baseline, FeatureRules
from skpro_partition._forecasting.index.timeline import Timeline
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.series import Key, Observed
from skpro_partition._forecasting.smoothing.borrowing import SharedSeasons
from skpro_partition._forecasting.smoothing.periods import infer_periods
from skpro_partition._forecasting.windows import Cleaned, Stack
from skpro_partition._persistence.records import Record

_LAGS = 4


@dataclass
class Prepared:
    """Some series, cleaned and on the local clock."""

    stack: Stack
    effects: SeriesEffects
    codes: Integers  # among the series of the fit, or -1
    periods: list[int]
    rules: FeatureRules
    ahead: Floats  # X by series and step from its last value, NaN where not given


@dataclass(eq=False)
class Preparation(Record, saved_as="preparation"):
    """The seasons, lags and covariate effects of some series that share a model."""

    timeline: Timeline
    codes: dict[Key, int]
    periods: list[int]
    lags: list[int]
    outlier_rules: OutlierRules | None  # None takes every value as it is
    episode_rules: EpisodeRules | None
    feature_rules: FeatureRules
    effects: Effects
    shared: SharedSeasons | None

    @classmethod
    def fit(
        cls,
        series: dict[Key, Observed],
        timeline: Timeline,
        n_levels: Integers,
        options: Options,
    ) -> tuple[Self, Prepared]:
        outlier_rules = OutlierRules() if options.robust else None
        live = [
            one.since(launch_row(one.y, outlier_rules) if outlier_rules else 0)
            for one in _on_clock(series, timeline.clock)
        ]
        longest = max(len(one.y) for one in live)
        natural = timeline.natural_periods()
        if options.periods is None:
            periods = [period for period in natural if period <= longest / 2]
        else:
            periods = sorted({timeline.in_steps(p) for p in options.periods} - {1})
        effects = Effects.fit(live, n_levels, periods)
        if options.periods is None:
            # A promotion on every tenth day is not a season.
            known = effects.in_series(live, np.arange(len(live)))
            values = [adjusted(one, known, k) for k, one in enumerate(live)]
            periods = infer_periods(values, natural, longest // 2)
        lags = options.lags or list(range(1, _LAGS + 1))
        codes = {key: code for code, key in enumerate(series)}
        self = cls(
            timeline,
            codes,
            periods,
            lags,
            outlier_rules,
            EpisodeRules() if options.robust else None,
            FeatureRules(),
            effects,
            None,
        )
        prepared = self.prepare(series)
        if periods and len(series) > 1:
            self.shared = SharedSeasons.of(
                prepared.stack, periods, self.window_length, self.feature_rules.seasons
            )
        return self, prepared

    @property
    def window_length(self) -> int:
        return self.feature_rules.window_length(self.periods, self.lags)

    @property
    def local_timeline(self) -> Timeline:
        """The one that `clock` counts on."""
        return self.timeline.local() if self.periods else self.timeline

    def clock(self, positions: Integers) -> Integers:
        """The positions that the model counts in: with seasons, the local clock's."""
        return self.timeline.clock(positions) if self.periods else positions

    def calendar(self, times: Integers, fields: list[str]) -> list[Floats]:
        """At positions of `clock`: the fields, and any other season's phase."""
        natural = self.timeline.natural_periods() if fields else []
        phases = [(times % p).astype(float) for p in self.periods if p not in natural]
        return [*self.local_timeline.calendar(times, fields), *phases]

    def prepare(
        self, series: dict[Key, Observed], ahead: Floats | None = None
    ) -> Prepared:
        """`ahead` holds X by series and step from its cutoff."""
        codes = np.array([self.codes.get(key, -1) for key in series])
        local = _on_clock(series, self.clock)
        effects = self.effects.in_series(local, codes)
        cleaned = [self._cleaned(one, effects, k) for k, one in enumerate(local)]
        ahead = self._after_last_values([*series.values()], ahead)
        return Prepared(
            Stack(cleaned), effects, codes, self.periods, self.feature_rules, ahead
        )

    def baseline(
        self, prepared: Prepared, origins: Integers, steps: Integers
    ) -> Baseline:
        return self._smoothing(prepared).baseline(origins, steps)

    def latest_errors(self, prepared: Prepared) -> Floats:
        return self._smoothing(prepared).latest_errors()

    def baseline_at(self, prepared: Prepared, positions: Integers) -> Baseline:
        """For positions with a row by series, each from the last value before it."""
        stack, times = prepared.stack, self.clock(positions)
        origins = stack.origins_before(times)
        steps = np.maximum(times - stack.times[origins], 1)
        at_end, parts = origins == stack.ends[:, None], []
        # Steps from one origin share its window.
        if (rows := at_end.any(axis=1)).any():
            ahead = self.baseline(prepared, stack.ends[rows], steps[rows])
            parts.append(ahead.take(np.flatnonzero(at_end[rows])))
        if not at_end.all():
            parts.append(
                self.baseline(prepared, origins[~at_end], steps[~at_end][:, None])
            )
        places = np.r_[np.flatnonzero(at_end), np.flatnonzero(~at_end)]
        return Baseline.concatenate(parts).take(np.argsort(places))

    def _smoothing(self, prepared: Prepared) -> Smoothing:
        return Smoothing(
            prepared.stack,
            self.periods,
            self.lags,
            self.shared,
            prepared.codes,
            self.feature_rules,
        )

    def _cleaned(self, one: Observed, effects: SeriesEffects, number: int) -> Cleaned:
        values, episode = adjusted(one, effects, number), np.zeros(len(one.y))
        if self.episode_rules is not None:
            part = self.episode_rules.episode(values, self.periods)
            if part.any():
                values = values - part
                usual = effects.apply(number, values, effects.of(number, one.X)[0])
                episode = np.nan_to_num(one.y - usual) * (part != 0)
                one = replace(one, y=one.y - episode)
        cleaned = clean(one, values, self.periods, self.outlier_rules)
        return replace(cleaned, episode=episode)

    def _after_last_values(
        self, series: list[Observed], ahead: Floats | None
    ) -> Floats:
        n_columns = series[0].X.shape[1]
        if ahead is None or n_columns == 0:
            return np.zeros((len(series), 0, n_columns))
        n_steps = max(len(one.later) for one in series) + ahead.shape[1]
        rows = np.full((len(series), n_steps, n_columns), np.nan)
        for k, one in enumerate(series):
            rows[k, : len(one.later) + ahead.shape[1]] = np.vstack(
                [one.later, ahead[k]]
            )
        ends = np.array([[one.end] for one in series])
        times = self.clock(ends + np.arange(n_steps + 1))
        steps = (times[:, 1:] - times[:, :1]).clip(0)
        # A time that the clock skips takes the row after it.
        moved = np.full((len(series), steps.max() + 1), n_steps)
        np.minimum.at(
            moved, (np.arange(len(series))[:, None], steps), np.arange(n_steps)
        )
        moved = np.minimum.accumulate(moved[:, ::-1], axis=1)[:, ::-1][:, 1:]
        return np.take_along_axis(rows, np.minimum(moved, n_steps - 1)[..., None], 1)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(min(*self.periods, *self.lags, 1) >= 1, "a lag or period is below 1")


def _on_clock(
    series: dict[Key, Observed], clock_of: Callable[[Integers], Integers]
) -> list[Observed]:
    """The series with a row for each step of the local clock."""
    first = min(one.start for one in series.values())
    positions = np.arange(first, max(one.end for one in series.values()) + 1)
    clock = clock_of(positions)
    if np.array_equal(clock, positions):
        return list(series.values())
    return [
        one.moved(clock[one.start - first :][: len(one.y)]) for one in series.values()
    ]
