"""Imported once for the folder, because a process can start Playwright only once at a time."""

from tests.browser.conftest import browser, expect, visit  # noqa: F401
