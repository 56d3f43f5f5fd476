"""Every group of data sets: those of a package first, and then those of the folder."""

import json
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.data.packaged_series import SERIES
from benchmarks.data.packaged_tables import TABLES

PACKAGED = TABLES | SERIES
# A name may occur in several groups, and then means that of the earliest.
SHUFFLED_GROUPS = ("paper", "everyday", "mixed")
_PARTLY_PACKAGED = ("paper", "everyday", "drift", "driven")
_REMEDY = "Pass a data folder that has it; benchmarks/README.md says how to make one."


def _in_folder(data: Path | None, group: str) -> dict[str, dict[str, Any]]:
    if data is not None and not data.is_dir():
        raise FileNotFoundError(f"The data folder {data} does not exist.")
    if data is None or not (file := data / group / "datasets.json").exists():
        return {}
    return json.loads(file.read_text(encoding="utf-8"))


def entries(data: Path | None, group: str) -> dict[str, dict[str, Any]]:
    """What is known of each data set of a group that is at hand, by name."""
    found = _in_folder(data, group)
    if not found and group in _PARTLY_PACKAGED:
        warnings.warn(
            f"Part of the group {group!r} is left out. {_REMEDY}", stacklevel=2
        )
    return found | PACKAGED.get(group, {})


def find(data: Path | None, name: str, group: str | None) -> tuple[str, dict[str, Any]]:
    """The group that has a data set, and its entry there."""
    folders = sorted(path.name for path in data.glob("*")) if data else []
    for each in [group] if group else [*SHUFFLED_GROUPS, *PACKAGED, *folders]:
        if entry := (_in_folder(data, each) | PACKAGED.get(each, {})).get(name):
            return each, entry
    raise FileNotFoundError(f"No package ships the data set {name!r}. {_REMEDY}")


def read(data: Path | None, name: str, group: str | None) -> pd.DataFrame:
    group, entry = find(data, name, group)
    if "read" in entry:
        return entry["read"]()
    rows = pd.read_csv(data / group / f"{name}.csv.gz")
    return rows.astype(dict.fromkeys(entry.get("categorical", []), "category"))
