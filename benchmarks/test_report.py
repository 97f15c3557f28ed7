"""A report on 300 runs in 10 inputs takes under 10 s and 5 MB."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import emulant as em
from tests.report.browser import chromium

SECONDS = 10.0
BYTES = 5_000_000
X = em.design.sobol(300, 10)
INDEX = X @ (2 * 0.8 ** np.arange(10))
RESPONSES = {
    "smooth": np.sin(INDEX) + X[:, 0] * X[:, 1],
    "skewed": np.exp(2 * np.sin(INDEX) + 3 * X[:, 0] * X[:, 1]),
    "rough": np.abs(4 * X - 2) @ 0.7 ** np.arange(10) + np.abs(X[:, 0] - X[:, 1]),
}
# Moves the first slider, and calls back with the milliseconds until every plot has followed.
REDRAW = """
const slider = document.querySelector("[data-input] [type=range]");
const start = performance.now();
slider.value = 30;
slider.dispatchEvent(new Event("input"));
const poll = () =>
  explorer.element.ariaBusy === "true" ? setTimeout(poll) : arguments[0](performance.now() - start);
poll();
"""


@pytest.fixture(scope="module", params=RESPONSES)
def written(request, tmp_path_factory):
    """Return the page that the command wrote, and its seconds from start to exit."""
    folder = tmp_path_factory.mktemp(request.param)
    model = em.AutoKriging().fit(X, pd.Series(RESPONSES[request.param], name="y"))
    model.save(folder / "model.emulant")
    command = [sys.executable, "-m", "emulant", "report", "model.emulant", "-o", "report.html"]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "report.html", time.perf_counter() - start


def test_report_of_300_runs_in_10_inputs(written, report):
    page, seconds = written
    report(f"{seconds:.2f} s, {page.stat().st_size / 1e6:.2f} MB")
    assert seconds < SECONDS
    assert page.stat().st_size < BYTES


def test_report_in_a_browser(written, report):
    with chromium() as browser:
        start = time.perf_counter()
        browser.open(written[0])
        seconds = time.perf_counter() - start
        assert browser.has_sliders
        milliseconds = browser.driver.execute_async_script(REDRAW)
    report(f"opens in {seconds:.2f} s, and follows a slider in {milliseconds:.0f} ms")
