"""The manual's code runs, and the manual leaves nothing public out."""

import re
import runpy
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from skpro.distributions.base import BaseDistribution

import skpro_partition
from skpro_partition import PiecewiseConstant, plotting

ROOT = Path(__file__).parents[1]
OUTPUTS = runpy.run_path(str(ROOT / "docs" / "scripts" / "outputs.py"))


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", OUTPUTS["PAGES"], ids=lambda page: page.name)
def test_a_page_shows_what_its_code_prints(page):
    def words(text):
        """Numbers differ a little between machines."""
        return re.sub(r"[-\d.]+(e[-+]\d+)?", " ", text).split()

    printed = OUTPUTS["with_output"](page)
    assert "```text" in printed
    assert words(printed) == words(page.read_text(encoding="utf-8"))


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


def test_the_reference_has_the_methods_and_metrics_with_what_they_return():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = re.findall(
        r"::: skpro_partition.(\w+)\s+options:\s+members: \[([^]]*)", reference
    )
    members = {name: re.findall(r"\w+", names) for name, names in listed}
    assert set(members["metrics"]) == set(skpro_partition.metrics.__all__)
    own = {name for name in vars(PiecewiseConstant) if not name.startswith("_")}
    assert own - set(dir(BaseDistribution)) <= set(members.pop("PiecewiseConstant"))
    for name in members.keys() - {"plotting"}:
        for method in members[name]:
            assert (
                "Returns\n" in getattr(getattr(skpro_partition, name), method).__doc__
            )


def test_every_file_gives_the_same_version():
    version = skpro_partition.__version__
    for file, line in [
        ("pyproject.toml", f'version = "{version}"'),
        ("CITATION.cff", f"version: {version}"),
        ("docs/changelog.md", f"## {version}"),
    ]:
        assert line in (ROOT / file).read_text(encoding="utf-8").splitlines()


def test_links_lead_to_files_and_headings_of_the_repository():
    patterns = ["*.md", "docs/**/*.md", "benchmarks/*.md", "skpro_partition/*/*.md"]
    for page in [page for pattern in patterns for page in ROOT.glob(pattern)]:
        text = page.read_text(encoding="utf-8")
        for path, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", text):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
                slugs = [re.sub(r"[^\w ]", "", t.replace("-", " ")) for t in titles]
                assert anchor in ["-".join(s.lower().split()) for s in slugs], page
