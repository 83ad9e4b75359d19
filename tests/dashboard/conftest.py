import contextlib
import re

import pytest
from chromium import requested
from served import serving


@pytest.fixture
def page(browser):
    """Opens a dashboard. Afterwards, no console error and no request to another address may have come."""
    with contextlib.ExitStack() as stack:
        hosts = []

        def open_it(file, view):
            server = stack.enter_context(serving(file))
            browser.get("about:blank")
            requested(browser)
            browser.get(f"{server.address}#{view}")
            hosts.append(server.host)
            return server

        yield open_it
        problems, urls = browser.get_log("browser"), requested(browser)
        browser.execute_script("views.strategy.draft = null")
        browser.get("about:blank")
        assert problems == [] and urls and all(re.match(f"(blob:)?http://{hosts[0]}/", each) for each in urls)
