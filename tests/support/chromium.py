"""Headless Chromium, kept off the network."""

import json
import os
import shutil

import pytest
from ray_checks import eventually
from selenium import webdriver
from selenium.webdriver import ActionChains

HOSTILE = "</script><img src=//10.0.0.1/x onerror=alert(1)><b>%{x}&amp;"
OFFLINE = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


def new_browser():
    programs = [shutil.which(name) for name in ("chromium", "chromedriver")]
    if not all(programs):
        assert "CI" not in os.environ
        pytest.skip("it needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    flags = ["headless", "window-size=1366,1000", *OFFLINE.split()]
    if os.geteuid() == 0:
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(programs[1]))


def find(parent, selector):
    return parent.find_elements("css selector", selector)


def text(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent).join(' ')", selector
    )


def click(browser, selector):
    def usable():
        return [each for each in find(browser, selector) if each.is_enabled() and each.is_displayed()]

    eventually(usable, 30)[0].click()


def requested(browser):
    """The addresses since the last call."""
    events = [json.loads(each["message"])["message"] for each in browser.get_log("performance")]
    urls = {each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"}
    return {url for url in urls if not url.startswith("data:")}


def selected(browser):
    found = browser.execute_script("return document.querySelector('.matches p')?.textContent ?? '0'")
    return int(found.split()[0].replace(",", ""))


def drag_box(browser, area, first, last):
    """Between two corners, as shares of the area from its top left."""
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", area)
    size = area.size
    (x, y), (right, bottom) = (
        ((across - 0.5) * size["width"], (down - 0.5) * size["height"]) for across, down in (first, last)
    )
    half = int((right - x) / 2), int((bottom - y) / 2)
    actions = ActionChains(browser).move_to_element_with_offset(area, int(x), int(y)).click_and_hold()
    actions.move_by_offset(*half).move_by_offset(*half).release().perform()
