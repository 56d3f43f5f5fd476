"""Command lines, saved measurements and the Markdown pages made from them."""

import argparse
import json
import os
import platform
import re
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

DOCS = Path(__file__).parents[1] / "docs"
PACKAGES = ["skpro-partition", "numpy", "pandas", "scikit-learn", "skpro"]


@dataclass
class Section:
    title: str
    blocks: list[str]
    peers: list[str] = field(default_factory=list)  # packages whose versions to give


Part = Callable[[argparse.Namespace], Section]


def command_line(
    name: str, description: str | None, needs_data: bool = True
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        f"python -m benchmarks.{name}", description=description
    )
    if needs_data:
        about = "a folder of the data that no package ships; see benchmarks/README.md"
        parser.add_argument("data", type=Path, nargs="?", help=about)
    parser.add_argument(
        "--output",
        type=Path,
        default=DOCS,
        help="the folder that gets results/ and images/ (default: docs)",
    )
    return parser


def add_choice(
    parser: argparse.ArgumentParser, option: str, names: Iterable[str]
) -> None:
    names = list(names)
    parser.add_argument(
        option,
        nargs="*",
        choices=names,
        default=names,
        metavar="NAME",
        help=f"any of {', '.join(names)} (default: all)",
    )


class Results:
    """Measurements by key, saved as they arrive. A rerun replaces only its own."""

    def __init__(
        self, name: str, parser: argparse.ArgumentParser, options: argparse.Namespace
    ) -> None:
        self._page = options.output / "results" / f"{name}.md"
        self._store = self._page.with_suffix(".json")
        self._command = _shown_command(parser, options)
        self._entries: dict[str, Any] = {}
        self._page.parent.mkdir(parents=True, exist_ok=True)
        self._read()

    def _read(self) -> None:
        if self._store.exists():
            self._entries = json.loads(self._store.read_text(encoding="utf-8"))

    def add(self, key: str, value: Any, peers: Sequence[str] = ()) -> None:
        self._read()  # another run may have saved its parts meanwhile
        self._entries[key] = {
            "value": value,
            "command": self._command,
            "machine": _machine(),
            "packages": [_versioned(name) for name in [*PACKAGES, *peers]],
        }
        text = json.dumps(self._entries, indent=1, sort_keys=True)
        self._store.write_text(text + "\n", encoding="utf-8")

    def values(self, keys: Iterable[str]) -> dict[str, Any]:
        return {k: self._entries[k]["value"] for k in keys if k in self._entries}

    def write(self, title: str, method: str, sections: Sequence[Section]) -> None:
        entries = self._entries.values()
        commands = sorted({entry["command"] for entry in entries})
        machines = sorted({entry["machine"] for entry in entries})
        packages = sorted({name for entry in entries for name in entry["packages"]})
        blocks = [
            f"# {title}",
            "\n".join(["```sh", *commands, "```"]),
            f"Measured on {'; '.join(machines)}, with {', '.join(packages)}.",
            method,
        ]
        for section in sections:
            blocks += [f"## {section.title}", *section.blocks]
        self._page.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def run_parts(
    results: Results,
    parts: Mapping[str, Part],
    options: argparse.Namespace,
    title: str,
    method: str,
) -> None:
    """Run the chosen parts, and after each rewrite the page from all that are saved."""
    for name in options.parts:
        print(f"== {name}", flush=True)
        with threadpool_limits(1):
            section = parts[name](options)
        print(*section.blocks, sep="\n\n", flush=True)
        saved = {"title": section.title, "blocks": section.blocks}
        results.add(name, saved, section.peers)
        sections = [Section(**each) for each in results.values(parts).values()]
        results.write(title, method, sections)


def save_plot(figure: Any, options: argparse.Namespace, name: str, alt: str) -> str:
    """Save a matplotlib figure, and give the Markdown that shows it."""
    folder = options.output / "images"
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=120)
    return f"![{alt}](../images/{name}.png)"


def markdown(frame: pd.DataFrame, corner: str, style: str = "") -> str:
    """A table. Numbers take the format `style`, or else four significant digits."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return value
        if pd.isna(value):
            return "-"
        return format(value, style or (",.0f" if abs(value) >= 999.95 else "#.4g"))

    rows = [[corner, *map(str, frame.columns)], ["---"] * (frame.shape[1] + 1)]
    rows += [[str(label), *map(cell, row)] for label, *row in frame.itertuples()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _shown_command(parser: argparse.ArgumentParser, options: argparse.Namespace) -> str:
    words = ["DATA"] if getattr(options, "data", None) else []
    for name, value in vars(options).items():
        if name in ("data", "output") or value == parser.get_default(name):
            continue
        words.append("--" + name.replace("_", "-"))
        if isinstance(value, Path):
            words.append("PATH")
        elif value is not True:
            words += map(str, value if isinstance(value, list) else [value])
    return f"{parser.prog} {shlex.join(words)}".strip()


def _machine() -> str:
    processor, details = (
        platform.processor() or platform.machine(),
        Path("/proc/cpuinfo"),
    )
    if details.exists():
        found = re.search(r"model name\s*: (.+)", details.read_text())
        processor = found[1] if found else processor
    return (
        f"{processor}, {os.cpu_count()} logical cores, {platform.system()}, "
        f"Python {platform.python_version()}"
    )


def _versioned(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"{package} (from source)"
