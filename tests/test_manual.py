"""The manual's code runs, and the manual leaves nothing public out."""

import re
import runpy
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import skpro_partition
from skpro_partition import plotting

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page):
    namespace = {"__name__": "__main__"}
    for block in BLOCK.findall(page.read_text(encoding="utf-8")):
        exec(compile(block, page.name, "exec"), namespace)
    assert set(namespace) > {"__name__", "__builtins__"}


def test_the_demo_draws_its_picture(tmp_path):
    # The build of the manual runs the other examples.
    runpy.run_path(str(ROOT / "examples" / "demo.py"), run_name="__main__")
    assert (tmp_path / "demo.png").exists()


def test_the_gallery_shows_every_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    names = {example.stem for example in ROOT.glob("examples/*.py")}
    assert set(re.findall(r"examples/(\w+)\.py\)", gallery)) == names
    assert set(re.findall(r"images/(\w+)\.png", gallery)) == names


def test_the_reference_has_every_public_name_and_an_example_of_each_class():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in [*skpro_partition.__all__, "PartitionForecaster"]:
        assert f"::: skpro_partition.{name}\n" in reference
        assert ">>> " in getattr(skpro_partition, name).__doc__
    assert set(re.findall(r"plot_\w+", reference)) == set(plotting.__all__)


def test_links_lead_to_files_of_the_repository():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), (page.name, link)
