"""The system's headless Chromium, on pages in files. Nothing is downloaded."""

import contextlib
import shutil

import numpy as np
import pytest

LAPTOP = 1280
PHONE = 360

# Calls back once the script has started, or given up, and has no redrawing left to do.
_WHEN_SETTLED = """
const done = arguments[0];
const isSettled = () =>
  !document.getElementById("data") ||
  !document.getElementById("disagrees").hidden ||
  document.getElementById("explorer").ariaBusy === "false";
const poll = () => (isSettled() ? done() : setTimeout(poll, 5));
poll();
"""


class Browser:
    def __init__(self, driver):
        self.driver = driver
        self.run = driver.execute_script

    def open(self, path, width=LAPTOP):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.get(path.as_uri())
        self.settle()

    def settle(self):
        self.driver.execute_async_script(_WHEN_SETTLED)
        assert self.driver.get_log("browser") == []

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(own => own.textContent)"
        return self.run(script, selector)

    @property
    def has_sliders(self):
        return self.run("return document.body.classList.contains('live')")

    @property
    def point(self):
        return np.array(self.run("return [...explorer.point]"), dtype=float)


@contextlib.contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver_program = shutil.which("chromedriver")
    if not (program and driver_program):
        pytest.skip("the report's browser tests need chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    # Chromium has no sandbox for root, as in a container, whose shared memory is small too.
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--disable-gpu"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver_program)) as driver:
        driver.set_script_timeout(120)
        yield Browser(driver)
