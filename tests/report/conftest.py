import html
import re

import pytest

import emulant as em
from emulant._report import effort
from tests.cli.conftest import emulant  # noqa: F401
from tests.report.browser import chromium


@pytest.fixture(scope="session")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(autouse=True)
def least_effort(monkeypatch):
    """Use the small samples that a large model gets."""
    monkeypatch.setattr(effort, "_BUDGET", 1.0)


@pytest.fixture
def write(tmp_path):
    def call(model, **arguments):
        return em.report(model, tmp_path / "report.html", **{"n_next": 1} | arguments)

    return call


@pytest.fixture
def words():
    """Return the words in one section of a report, as a reader sees them."""

    def call(report, section):
        page = report.path.read_text()
        markup = re.search(f'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
        return " ".join(html.unescape(re.sub("<[^>]*>", "", markup)).split())

    return call
