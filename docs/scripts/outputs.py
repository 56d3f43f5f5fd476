"""Run each page's code, and write what a block prints beneath it."""

import io
import re
from contextlib import chdir, contextmanager, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from matplotlib import pyplot

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(r"^(```python\n(.*?)^```\n)(?:\n```text\n.*?^```\n)?", re.M | re.S)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@contextmanager
def scratch_folder():
    """Somewhere for code to draw and save pictures, with no screen."""
    matplotlib.use("Agg")
    with TemporaryDirectory() as folder, chdir(folder):
        yield
    pyplot.close("all")


def with_output(page):
    """The text of a page, with the output that its code gives now."""
    namespace = {"__name__": "__main__"}

    def run(block):
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[2], page.name, "exec"), namespace)
        lines = "".join(
            f"{line.rstrip()}\n" for line in printed.getvalue().splitlines()
        )
        return f"{block[1]}\n```text\n{lines}```\n" if lines else block[1]

    with scratch_folder():
        return BLOCK.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_output(page), encoding="utf-8")
