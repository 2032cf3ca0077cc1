"""A real browser."""

import os
from contextlib import contextmanager
from unittest import mock

from django.db import connections
from playwright.sync_api import expect, sync_playwright

from tests.support.tools import find_program, need


@contextmanager
def chromium():
    # The same engine without the desktop's windows and services, which take most of the start-up.
    program = find_program("chromium-headless-shell") or need("chromium")
    expect.set_options(timeout=30_000)
    # Playwright keeps an event loop in this thread.
    with mock.patch.dict(os.environ, DJANGO_ALLOW_ASYNC_UNSAFE="1"), sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking", "--disable-gpu"]
        )
        try:
            yield browser
        finally:
            browser.close()
            connections.close_all()  # under an event loop, Django opens a connection of its own
