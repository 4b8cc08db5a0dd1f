"""Chromium, for the tests of pages."""

import shutil
from contextlib import contextmanager

import pytest

_CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

needs_browser = pytest.mark.skipif(not _CHROMIUM, reason="needs Chromium")


@contextmanager
def browser_page():
    """With a list that gathers the address of each request, and each message or dialog."""
    playwright, heard = pytest.importorskip("playwright.sync_api"), []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=_CHROMIUM, args=_QUIET).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: heard.append(str(message)))
        page.on("request", lambda request: heard.append(request.url))
        yield page, heard
