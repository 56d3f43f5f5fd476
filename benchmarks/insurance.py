"""Price four motor portfolios, beside a GLM and LightGBM."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import GammaRegressor, PoissonRegressor
from sklearn.metrics import mean_poisson_deviance
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from benchmarks.data import catalogue
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)
from benchmarks.tables import load
from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestRegressor,
    PiecewiseConstant,
)

PORTFOLIOS = ["australia", "sweden", "netherlands", "singapore"]
METHOD = (
    "Row `i` of a portfolio is in fold `i % 3`, and each fold is predicted from the "
    "other two, on one thread. Auto is `AutoPartitionRegressor(exposure=...)`, and "
    "monotone Auto also has `monotonic_cst` on the driver's age or the no-claim "
    "discount. The peers fit the rate of claims, weighted by exposure. The GLM is "
    "Poisson, with one-hot categories, quadratic splines of 4 knots and `alpha = 3 / "
    "total exposure`. LightGBM has the Poisson objective, 200 rounds at 0.03, 6 "
    "leaves, 300 rows in a leaf and the same constraint. The defaults of Auto's "
    "additive model and Poisson trees were chosen by cross-validation within the "
    "second and third folds of these portfolios."
)


@dataclass
class Portfolio:
    X: pd.DataFrame  # with the column "exposure"
    claims: pd.Series
    cost: pd.Series | None
    monotonic: dict[str, int]

    @classmethod
    def read(cls, data: Path | None, name: str) -> "Portfolio":
        table, entry = load(data, name), catalogue.find(data, name, "insurance")[1]
        return cls(
            table.X, table.y, table.other_outcomes.get("cost"), entry["monotonic"]
        )

    def take(self, rows: np.ndarray) -> "Portfolio":
        cost = None if self.cost is None else self.cost[rows]
        return Portfolio(self.X[rows], self.claims[rows], cost, self.monotonic)

    def folds(self) -> Iterator[tuple["Portfolio", "Portfolio"]]:
        fold = np.arange(len(self.X)) % 3
        return ((self.take(fold != k), self.take(fold == k)) for k in range(3))

    @property
    def risks(self) -> pd.DataFrame:
        return self.X.drop(columns="exposure")


def _glm(kind: type, X: pd.DataFrame, y: pd.Series, weights: pd.Series):
    levels = X.select_dtypes("category").columns.tolist()
    columns = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore", sparse_output=False), levels),
        remainder=SplineTransformer(n_knots=4, degree=2),
    )
    model = kind(alpha=3 / weights.sum(), solver="newton-cholesky")
    weighted = {f"{kind.__name__.lower()}__sample_weight": weights}
    return make_pipeline(columns, model).fit(X, y, **weighted)


def _glm_claims(train: Portfolio, test: Portfolio) -> np.ndarray:
    years = train.X["exposure"]
    model = _glm(PoissonRegressor, train.risks, train.claims / years, years)
    return model.predict(test.risks) * test.X["exposure"].to_numpy()


def _lightgbm_claims(train: Portfolio, test: Portfolio) -> np.ndarray:
    years = train.X["exposure"]
    model = LGBMRegressor(
        objective="poisson",
        n_estimators=200,
        learning_rate=0.03,
        num_leaves=6,
        min_child_samples=300,
        monotone_constraints=[train.monotonic.get(name, 0) for name in train.risks],
        n_jobs=1,
        verbose=-1,
    ).fit(train.risks, train.claims / years, sample_weight=years)
    return model.predict(test.risks) * test.X["exposure"].to_numpy()


def _auto(
    train: Portfolio, y: pd.Series, seed: int = 0, **more
) -> AutoPartitionRegressor:
    model = AutoPartitionRegressor(exposure="exposure", random_state=seed, **more)
    return model.fit(train.X, y)


def _claims_of(portfolio: Portfolio) -> tuple[pd.Series, pd.Series]:
    """By model: the share of deviance explained, and the log score."""
    means, logs = [], []
    for train, test in portfolio.folds():
        y, glm = test.claims.to_numpy(), _glm_claims(train, test)
        rate = train.claims.sum() / train.X["exposure"].sum()
        mean = {"claims": y, "flat": rate * test.X["exposure"].to_numpy(), "GLM": glm}
        mean["LightGBM"], log = _lightgbm_claims(train, test), {}
        log["GLM"] = stats.poisson.logpmf(y, glm)
        for name, signs in [("Auto", None), ("monotone Auto", train.monotonic)]:
            predicted = _auto(train, train.claims, monotonic_cst=signs).predict_proba(
                test.X
            )
            mean[name] = predicted.mean().to_numpy()[:, 0]
            log[name] = predicted.log_pdf(y[:, None]).to_numpy()[:, 0]
        means.append(pd.DataFrame(mean))
        logs.append(pd.DataFrame(log))
    found = pd.concat(means)
    y = found.pop("claims")
    one_rate = mean_poisson_deviance(y, found.pop("flat"))
    explained = found.apply(lambda mean: 1 - mean_poisson_deviance(y, mean) / one_rate)
    return explained, -pd.concat(logs).mean()


def _claims(options: argparse.Namespace) -> Section:
    found = {
        name: _claims_of(Portfolio.read(options.data, name)) for name in options.tables
    }
    explained, scores = (
        pd.DataFrame({k: v[i] for k, v in found.items()}).T for i in (0, 1)
    )
    return Section(
        "The number of claims",
        [
            "The share of the Poisson deviance of one rate for all that a model "
            "explains; higher is better.",
            markdown(explained, "Portfolio", ".2%"),
            "The log score, which is minus the mean log probability of the count; "
            "lower is better.",
            markdown(scores, "Portfolio", ".5f"),
        ],
        peers=["lightgbm"],
    )


def _poisson_gamma(train: Portfolio, test: Portfolio) -> Iterator[PiecewiseConstant]:
    """The sum of a Poisson number of gamma costs, on a fine grid, block by block."""
    paid = train.take((train.cost > 0).to_numpy() & (train.claims > 0).to_numpy())
    sizes = paid.cost / paid.claims
    model = _glm(GammaRegressor, paid.risks, sizes, paid.claims)
    shape = 1 / np.mean(paid.claims * (sizes / model.predict(paid.risks) - 1) ** 2)
    counts, edges = np.arange(1, 16), np.r_[0, np.geomspace(1e-6, 1e4, 400)]
    by_count = np.diff(stats.gamma.cdf(edges, shape * counts[:, None], scale=1 / shape))
    claims, size = _glm_claims(train, test), model.predict(test.risks)
    for rows in _blocks(len(claims)):
        some = stats.poisson.pmf(counts, claims[rows, None]) @ by_count
        masses = np.column_stack([1 - some.sum(axis=1), some])
        yield PiecewiseConstant(np.outer(size[rows], np.r_[0, edges]), masses)


def _blocks(n_rows: int) -> list[np.ndarray]:
    return np.array_split(np.arange(n_rows), n_rows // 2000 + 1)


def _crps(predicted: PiecewiseConstant, y: np.ndarray) -> float:
    return float((predicted.energy(y[:, None]) - predicted.energy() / 2).sum().iloc[0])


def _costs(options: argparse.Namespace) -> Section:
    rows = {}
    for name in options.tables:
        if (portfolio := Portfolio.read(options.data, name)).cost is None:
            continue
        sums = np.zeros(4)
        for train, test in portfolio.folds():
            model, y = _auto(train, train.cost), test.cost.to_numpy(float)
            for at, glm in zip(
                _blocks(len(y)), _poisson_gamma(train, test), strict=True
            ):
                auto = model.predict_proba(test.X.iloc[at])
                totals = [each.mean().to_numpy().sum() for each in (glm, auto)]
                sums += [_crps(glm, y[at]), _crps(auto, y[at]), *totals]
        rows[name] = np.r_[sums[:2] / len(portfolio.X), sums[2:] / portfolio.cost.sum()]
    columns = ["GLM's CRPS", "Auto's CRPS", "GLM's total", "Auto's total"]
    return Section(
        "The cost of claims",
        [
            "The Poisson-gamma GLM adds up a Poisson number of gamma costs, whose "
            "mean is a second GLM and whose shape is from its Pearson residuals. It "
            "is told the number of claims behind each cost, and Auto is not. A total "
            "is that of the predicted means over the true one.",
            markdown(pd.DataFrame(rows, columns).T, "Portfolio", ".3f"),
        ],
    )


def _yearly(
    portfolio: Portfolio, y: pd.Series, model: str, seed: int
) -> tuple[np.ndarray, float]:
    """Each policy's mean for a year, and the seconds that the fit took."""
    years, start = portfolio.X["exposure"], time.process_time()
    if model == "Auto, exposure":
        fitted, X = _auto(portfolio, y, seed), portfolio.X.assign(exposure=1.0)
    else:
        kind = PartitionForestRegressor if "forest" in model else AutoPartitionRegressor
        X = portfolio.risks
        fitted = kind(random_state=seed).fit(X, y / years, sample_weight=years)
    seconds = time.process_time() - start
    return fitted.predict(X).to_numpy(), seconds


def _totals(options: argparse.Namespace) -> Section:
    rows = {}
    for name in options.tables:
        portfolio = Portfolio.read(options.data, name)
        outcomes = {"claims": portfolio.claims, "cost": portfolio.cost}
        for outcome, y in outcomes.items():
            for model in ["forest, weights", "Auto, weights", "Auto, exposure"] * (
                y is not None
            ):
                (first, seconds), (second, _) = (
                    _yearly(portfolio, y, model, s) for s in (0, 1)
                )
                totals = np.array([first, second]) @ portfolio.X["exposure"] / y.sum()
                of_median = abs(np.median(second) / np.median(first) - 1)
                rows[f"{name} {outcome}: {model}"] = {
                    "Total, worse seed": f"{totals[abs(totals - 1).argmax()]:.3f}",
                    "Change of the median": f"{of_median:.1%}",
                    "Median change": f"{np.median(abs(second / first - 1)):.1%}",
                    "Seconds to fit": f"{seconds:.1f}",
                }
    return Section(
        "Totals and seeds",
        [
            "Each model is fitted to a whole portfolio with two seeds, either with "
            "`exposure` or to the rate with the exposure as its weight. The total is "
            "that of the training rows' means over the true one. The changes are of "
            "a policy's mean for a year, from one seed to the other.",
            markdown(pd.DataFrame(rows).T, "Outcome and model"),
        ],
    )


PARTS = {"claims": _claims, "costs": _costs, "totals": _totals}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("insurance", __doc__)
    add_choice(parser, "--parts", PARTS)
    add_choice(parser, "--tables", PORTFOLIOS)
    options = parser.parse_args(arguments)
    results = Results("insurance", parser, options)
    run_parts(results, PARTS, options, "Insurance claims", METHOD)


if __name__ == "__main__":
    main()
