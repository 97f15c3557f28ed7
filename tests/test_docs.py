"""Every example and code block of the manual runs, and prints what the manual shows."""

import re
import runpy

import matplotlib
import matplotlib.pyplot as plt
import pytest

from docs import blocks
from emulant._core.runtime import cpu
from tests.helpers import ROOT

matplotlib.use("agg")
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")
TUTORIAL = [page for page in blocks.PAGES if "tutorial" in str(page.relative_to(ROOT))]


def _page_name(page):
    return str(page.relative_to(ROOT).with_suffix("")).removeprefix("docs/")


def _words(text):
    return NUMBER.sub("0", text).split()


def _assert_same_numbers(output):
    """Allow for rounding, which differs a little between machines and can tip a last digit."""
    pairs = zip(NUMBER.findall(output.shown), NUMBER.findall(output.printed), strict=True)
    for shown, printed in pairs:
        decimals = re.fullmatch(r"-?\d+\.(\d+)", shown)
        last_digit = 10.0 ** -len(decimals[1]) if decimals else 0.0
        expected = pytest.approx(float(shown), rel=0.005, abs=1.01 * last_digit)
        assert float(printed) == expected, f"run `make docs-refresh`:\n{output.printed}"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("page", blocks.PAGES, ids=_page_name)
def test_code_blocks_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = blocks.run(page)
    plt.close("all")
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
    if outputs and cpu.current() not in ("avx2", "avx512"):
        pytest.skip("the code ran, but on this CPU path a design search takes other turns")
    for output in outputs:
        assert _words(output.printed) == _words(output.shown)
        _assert_same_numbers(output)


@pytest.mark.parametrize("page", TUTORIAL, ids=_page_name)
def test_the_tutorial_quotes_only_decimals_that_its_blocks_show(page):
    text = page.read_text()
    shown = {number for _, code in blocks.BLOCK.findall(text) for number in NUMBER.findall(code)}
    quoted = set(re.findall(r"\d+\.\d+", blocks.BLOCK.sub("", text)))
    assert quoted
    assert quoted <= shown


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.stem
)
def test_examples_print_our_figures_beside_the_published_ones(script, capsys):
    runpy.run_path(str(script))
    out = capsys.readouterr().out
    assert "published" in out
    assert "nan" not in out.split()
