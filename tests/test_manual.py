"""The examples of the manual run and print what it shows, and its links lead somewhere."""

import os
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import recsketch

ROOT = Path(__file__).parents[1]
manual = SimpleNamespace(**runpy.run_path(ROOT / "tools" / "manual.py"))
PAGES = manual.PAGES
WITH_EXAMPLES = [page for page in PAGES if manual.BLOCK.search(page.read_text("utf-8"))]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    manual.write_samples(folder)
    return folder


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, samples, tmp_path):
    shown = page.read_text("utf-8")
    if os.name == "nt" and "```console" in shown:
        pytest.skip("the commands are written for a POSIX shell")
    assert manual.refreshed(page, samples, tmp_path) == shown, "run `make manual`"
    benchmarks = "".join(path.read_text("utf-8") for path in ROOT.glob("benchmarks/**/*.py"))
    for picture in manual.pictures(page):
        assert (tmp_path / picture.name).exists() or picture.name in benchmarks, "nothing draws it"


def test_a_stale_block_is_found(samples, tmp_path):
    page = tmp_path / "page.md"
    blocks = "```console\n$ echo 6\n{0}\n```\n\n```python\nprint(6)\n```\n\n```text\n{0}\n```\n"
    page.write_text(blocks.format(7))
    assert manual.refreshed(page, samples, tmp_path) == blocks.format(6)


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs/reference/api.md").read_text("utf-8")
    drawn = re.findall(r"^::: recsketch\.(\w+)", page, re.MULTILINE)
    assert set(drawn) == {*recsketch.__all__, "recursion", "paper", "plot", "dask", "spark"}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
