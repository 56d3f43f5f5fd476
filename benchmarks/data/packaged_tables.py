"""The tables that the defaults were chosen on, as far as packages ship them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn import datasets

from benchmarks.data.rdata import RTable

MOST_ROWS = 8000
_ABOUT_THE_LOAN = (
    "installment grade sub_grade loan_status balance paid_total paid_principal "
    "paid_interest paid_late_fees"
)


def _r(source: str, target: str, about: Any = (), **options: Any) -> dict[str, Any]:
    read = RTable(source, target, **options).read
    return {"read": read, "target": target, "task": "regression", **dict(about)}


def _scikit_learn(name: str, task: str) -> dict[str, Any]:
    def read() -> pd.DataFrame:
        found = getattr(datasets, f"load_{name}")(as_frame=True)
        labels = found.target_names[found.target] if name == "iris" else found.target
        return found.data.assign(target=labels)

    return {"read": read, "target": "target", "task": task}


def _censored(name: str, drop: Any = ()) -> dict[str, Any]:
    def read() -> pd.DataFrame:
        from sksurv import datasets

        X, y = getattr(datasets, f"load_{name}")()
        event, time = (y[field] for field in y.dtype.names)
        return X.drop(columns=list(drop)).assign(time=time, censored=1 - event)

    return {"read": read, "target": "time", "task": "survival"}


def _with_days(rows: pd.DataFrame) -> pd.DataFrame:
    dates = pd.to_datetime(rows["arrival_date"])
    return rows.assign(day=(dates - dates.min()).dt.days)


def _myeloma(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(time=rows["futime"], censored=1 - rows["death"])


def _mgus(rows: pd.DataFrame) -> pd.DataFrame:
    cause = np.where(rows["death"] == 1, "death", None)
    cause = np.where(rows["pstat"] == 1, "progression", cause)
    return rows.assign(time=rows["ptime"], cause=cause, censored=1 * pd.isna(cause))


def _heart(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(entry=rows["start"], time=rows["stop"])
    return rows.assign(censored=1 - rows["event"])


_mixed = partial(_r, most_rows=MOST_ROWS)
_in_order = partial(_r, shuffle=False)

TABLES: dict[str, dict[str, dict[str, Any]]] = {
    "paper": {
        "diabetes": _scikit_learn("diabetes", "regression"),
        "boston": _in_order("MASS::Boston", "medv"),
        "concrete": _in_order("modeldata::concrete", "compressive_strength"),
        "iris": _scikit_learn("iris", "classification"),
        "digits": _scikit_learn("digits", "classification"),
    },
    "mixed": {
        "deliveries": _mixed("modeldata::deliveries", "time_to_delivery"),
        "hotel_rates": _mixed(
            "modeldata::hotel_rates", "avg_price_per_room", drop=["arrival_date"]
        ),
        "sacramento": _r("modeldata::Sacramento", "price"),
        "check_times": _mixed("modeldata::check_times", "check_time", drop=["package"]),
        "salaries": _r("modeldata::stackoverflow", "Salary"),
        "meats": _r("modeldata::meats", "fat", drop=["water", "protein"]),
        "medical_costs": _r("Ecdat::MedExp", "med"),
        "food_share": _mixed("Ecdat::BudgetFood", "wfood"),
        "hospital_stay": _r("COUNT::medpar", "los", codes=["provnum"]),
        "loan_rates": _mixed(
            "openintro::loans_full_schema",
            "interest_rate",
            drop=_ABOUT_THE_LOAN.split(),
        ),
        "flight_delays": _mixed(
            "openintro::nycflights", "arr_delay", drop=["arr_time", "air_time"]
        ),
        "body_weight": _r("openintro::bdims", "wgt"),
        "course_ratings": _r(
            "lme4::InstEval", "y", codes=["s", "d", "dept"], most_rows=20_000
        ),
        "donations": _r("wooldridge::charity", "gift", drop=["respond"]),
        "rice": _r("plm::RiceFarms", "goutput", drop=["noutput"], codes=["id"]),
        "earnings": _mixed("causaldata::scorecard", "earnings_med", drop=["unitid"]),
    },
    "units": {
        "gapminder": _r("gapminder::gapminder", "lifeExp", {"unit": "country"}),
        "chicks": _r(
            "datasets::ChickWeight", "weight", {"unit": "Chick"}, codes=["Chick"]
        ),
        "cigarettes": _r("plm::Cigar", "sales", {"unit": "state"}, codes=["state"]),
        "crime": _r(
            "AER::Guns", "violent", {"unit": "state"}, drop=["murder", "robbery"]
        ),
    },
    "drift": {
        "texas_homes": _in_order(
            "ggplot2::txhousing",
            "median",
            {"time": "date", "last_training_time": 2011.95},
            keep=["city", "date", "month", "listings", "inventory"],
        ),
        "cigarette_prices": _in_order(
            "plm::Cigar",
            "price",
            {"time": "year", "last_training_time": 86},
            keep=["state", "year", "pop"],
            codes=["state"],
        ),
        "life_expectancy": _in_order(
            "gapminder::gapminder",
            "lifeExp",
            {"time": "year", "last_training_time": 1992},
        ),
        "hotel_rates": _mixed(
            "modeldata::hotel_rates",
            "avg_price_per_room",
            {"time": "day", "last_training_time": 330},
            drop=["arrival_date", "arrival_date_num"],
            prepare=_with_days,
        ),
    },
    "censored": {
        "gbsg2": _censored("gbsg2"),
        "whas500": _censored("whas500"),
        "veterans_lung_cancer": _censored("veterans_lung_cancer"),
        "aids": _censored("aids"),
        # The chapter is the cause of death, which gives the outcome away.
        "flchain": _censored("flchain", ["chapter"]),
    },
    "events": {
        "myeloma": _in_order(
            "survival::myeloma",
            "time",
            keep=["year", "entry", "censored"],
            prepare=_myeloma,
        ),
        "mgus": _in_order(
            "survival::mgus2",
            "time",
            keep=["age", "sex", "hgb", "creat", "mspike", "cause", "censored"],
            prepare=_mgus,
        ),
        "heart": _in_order(
            "survival::heart",
            "time",
            keep=["id", "age", "year", "surgery", "transplant", "entry", "censored"],
            prepare=_heart,
        ),
    },
}
