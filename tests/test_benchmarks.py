import json
import sys
from importlib import import_module
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks import insurance, later_rows, quality, scores
from benchmarks.data import catalogue, rdata
from benchmarks.forecasting import driven, members, methods
from benchmarks.forecasting.tasks import Task
from benchmarks.report import DOCS
from benchmarks.survival import ablation as survival_ablation
from benchmarks.tables import Table, load
from benchmarks.truth.ablation import changed
from benchmarks.truth.series_variants import TOPICS
from benchmarks.truth.variants import VARIANTS
from benchmarks.unseen import summary


def test_crps_matches_the_normal_closed_form():
    y = np.array([-1.0, 2.0, 2.5, 6.0])
    z = (y - 2) / 3
    exact = 3 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    quantiles = np.tile(norm(2, 3).ppf(scores.CRPS_LEVELS), (4, 1))
    assert scores.crps(y, quantiles) == pytest.approx(exact.mean(), rel=1e-3)


@pytest.mark.parametrize("y", [-20.0, 0.3, 20.0])
def test_log_score_is_log_loss_for_a_small_step_in_either_tail(y):
    score = scores.log_score(np.array([y]), norm.cdf, norm.sf, 1e-5)
    assert score == pytest.approx(-norm.logpdf(y))


def test_log_score_gives_nothing_for_a_spike_narrower_than_the_step():
    spike = norm(4, 1e-9)
    score = scores.log_score(np.array([4.0]), spike.cdf, spike.sf, 2)
    assert score == pytest.approx(np.log(2))


def test_median_gap_ignores_repeats():
    assert scores.median_gap([7, 0, 0, 0, 0, 1, 3]) == 2


def test_scores_of_a_uniform_law():
    y = (np.arange(1000) + 0.5) / 1000
    quantiles = np.tile(scores.LEVELS, (1000, 1))
    law = scores.Prediction(np.full(1000, 0.5), quantiles, lambda v: v, lambda v: 1 - v)
    expected = {"crps": 1 / 6, "rmse": 12**-0.5, "coverage": 0.9, "log_score": 0}
    assert scores.score(y, law, 0.001) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("n_rows", "n_folds"), [(3999, 5), (4000, 1)])
def test_large_tables_use_one_fold(n_rows, n_folds):
    X = pd.DataFrame({"x": np.arange(n_rows)})
    assert len(Table(X, X["x"], X[[]]).folds()) == n_folds


@pytest.fixture
def data(tmp_path, monkeypatch):
    for peer in ("quantile_forest", "ngboost", "catboost", "lightgbm"):
        monkeypatch.setitem(sys.modules, peer, None)
    rng = np.random.default_rng(0)
    x = rng.random(100)
    X = pd.DataFrame({"x": x, "kind": rng.choice(["a", "b"], 100), "leak": x})
    folder = tmp_path / "data" / "simulated"
    folder.mkdir(parents=True)
    X.assign(y=rng.normal(10 * x, 0.5)).to_csv(folder / "energy.csv.gz", index=False)
    entry = {"target": "y", "other_targets": ["leak"], "categorical": ["kind"]}
    (folder / "datasets.json").write_text(json.dumps({"energy": entry}))
    return folder.parent


def test_loading_drops_other_outcomes_and_names_a_missing_table(data):
    X = load(data, "energy").X
    assert X.dtypes.astype(str).to_dict() == {"x": "float64", "kind": "category"}
    with pytest.raises(FileNotFoundError, match="'power'"):
        load(data, "power")


def test_a_packaged_table_needs_no_folder_and_a_group_says_what_it_lacks():
    assert load(None, "diabetes").X.shape == (442, 10)
    with pytest.warns(UserWarning, match="Part of the group 'paper' is left out"):
        assert "iris" in catalogue.entries(None, "paper")
    with pytest.raises(FileNotFoundError, match="Pass a data folder"):
        load(None, "power")


def test_an_r_table_is_cleaned_shuffled_and_cut(monkeypatch):
    rows = pd.DataFrame({"rownames": 0, "id": range(50), "text": "a", "leak": 1.0})
    rows["y"] = rows["id"].where(rows["id"] >= 10)
    monkeypatch.setattr(rdata, "r_data", lambda _: rows)
    table = rdata.RTable("p::t", "y", drop=["leak"], codes=["id"], most_rows=30).read()
    assert list(table.select_dtypes("category")) == ["id", "text"]
    assert table.shape == (30, 3) and not table["y"].is_monotonic_increasing
    assert (table["y"] == table["id"].astype(int)).all()


def test_later_rows_never_train():
    X = pd.DataFrame({"year": [3, 1, 4, 2]})
    fold = Table(X, 10 * X["year"], X[[]]).until("year", 2)
    assert (fold.y_train.tolist(), fold.y_test.tolist()) == ([10, 20], [30, 40])


def test_a_ratio_is_over_the_best_baseline_of_its_own_set():
    def measures(*errors):
        names = ["Ours", "A", "B"]
        return {
            n: {"error": e, "seconds": 1 / e}
            for n, e in zip(names, errors, strict=False)
        }

    found = {"first": measures(1, 4, 2), "second": measures(3, 2)}
    assert summary.ratios(found, list(found)).to_dict("list") == {
        "peer": ["B", "A"],
        "error": [0.5, 1.5],
        "time": pytest.approx([2, 2 / 3]),
    }


def test_the_readme_has_the_figures_that_were_measured():
    saved = json.loads((DOCS / "results" / "unseen.json").read_text(encoding="utf-8"))
    table = summary.headline({name: entry["value"] for name, entry in saved.items()})
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    for line in table.splitlines():
        # The last column is a time, which each run measures a little differently.
        assert line.rsplit("|", 2)[0] in readme


def test_quality_merges_partial_runs_without_peers(data, tmp_path):
    common = [str(data), "--output", str(tmp_path), "--tables", "energy"]
    quality.main([*common, "--models", "tree"])
    quality.main([*common, "--models", "forest"])
    page = (tmp_path / "results" / "quality.md").read_text(encoding="utf-8")
    lines = page.partition("## CRPS\n")[2].splitlines()
    row = next(line for line in lines if line.startswith("| energy"))
    tree, forest = map(float, row.split("|")[2:4])
    # The true law scores 0.28, and one that ignores x scores 1.7.
    assert 0.2 < forest < tree < 1
    assert "benchmarks.quality DATA --tables energy --models tree" in page
    assert "recorded, not rerun" in page
    assert str(tmp_path) not in page


def test_the_poisson_gamma_peer_has_the_moments_of_its_truth():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.random(20_000), "exposure": rng.uniform(0.5, 1, 20_000)})
    claims = pd.Series(rng.poisson(0.5 * X["exposure"]))
    book = insurance.Portfolio(X, claims, pd.Series(rng.gamma(2 * claims, 50)), {})
    year = insurance.Portfolio(X[:5].assign(exposure=1.0), claims[:5], None, {})
    (predicted,) = insurance._poisson_gamma(book, year)
    for found, truth in [
        (predicted.pmf(0), np.exp(-0.5)),
        (predicted.mean(), 50),
        (predicted.var(), 7500),
    ]:
        assert found.mean(axis=None) == pytest.approx(truth, rel=0.06)


def test_scaled_crps_is_in_units_of_the_seasonal_difference():
    y = pd.Series([0.0, 10, 2, 12, 4, 14, 6, 16])
    task = Task("steps", {"a": y, "b": 100 * y}, [2], 2, [2])
    certain = np.array([[[7.0, 19], [700, 1900]]])[..., None] + 0 * methods.LEVELS
    score = methods.score(certain, task, 0)
    assert (score.scaled(task), score.coverage) == pytest.approx((1, 0))


def test_the_business_loss_is_in_units_of_the_first_periods_difference():
    past = pd.DataFrame({"y": [0.0, 10, 2, 12, 4, 14]})
    split = driven.Split({"a": past}, {"a": pd.DataFrame({"y": [6.0, 16]})}, [2, 3])
    certain = np.array([[[7.0], [19]]]) + 0 * driven.LEVELS
    assert split.scores(certain) == pytest.approx((1, 0))


def test_the_forecasters_ablation_changes_names_that_exist():
    for _, _, variants in TOPICS.values():
        for changes in variants.values():
            for path, value in changes.items():
                module, _, name = f"_forecasting.{path}".partition(":")
                read, owner = (
                    attrgetter(name),
                    import_module(f"skpro_partition.{module}"),
                )
                assert read(owner) != value


def test_the_other_ablations_change_names_that_exist():
    every = [variant.changes for variant in VARIANTS.values()]
    every += [changes for _, changes in survival_ablation.VARIANTS.values()]
    every += [*later_rows.VARIANTS.values(), *members.VARIANTS.values()]
    with pytest.raises(AttributeError), changed({"_validation.calibration:absent": 0}):
        pass
    for changes in every:
        with changed(changes):
            pass
