"""Helpers that tests of several parts share."""

from __future__ import annotations

import os
import re
import socket
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from odsup_ge._options import Options
from odsup_ge.checking.iid import check

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page, Route

REPOSITORY = Path(__file__).resolve().parent.parent
S3_KEYS = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing"}


def with_postgres(route: str):
    """A parameter whose test asks for PostgreSQL only as it runs."""
    return pytest.param(route, marks=pytest.mark.service)


def with_spark(route: str):
    """A parameter whose test asks for Spark only as it runs."""
    marks = pytest.mark.service, pytest.mark.latest_only, pytest.mark.xdist_group("spark")
    return pytest.param(route, marks=marks)


def require(available: bool, reason: str) -> None:
    """Skip when a service is missing; in CI, where every service is installed, fail instead."""
    if available:
        return
    if os.environ.get("ODSUP_REQUIRE_SERVICES") == "1":
        pytest.fail(f"{reason}, and ODSUP_REQUIRE_SERVICES=1 forbids skipping", pytrace=False)
    pytest.skip(reason)


def checked(data: object, **options: object):
    """The verdict, as every surface gets it."""

    return check(data, Options.of(**options))


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class OfflineBrowser:
    """Chromium that loads only `file:` and `data:` URLs.

    `blocked_requests` holds every other URL that was asked for since the last page was opened.
    """

    def __init__(self, chromium: Browser) -> None:
        self.blocked_requests: list[str] = []
        self._chromium = chromium

    def new_page(self, **options: object) -> Page:
        self.blocked_requests.clear()
        page = self._chromium.new_page(**options)
        page.context.route("**/*", self._allow_only_local)
        return page

    def open(self, path: Path, **options: object) -> Page:
        page = self.new_page(**options)
        page.goto(path.resolve().as_uri())
        return page

    def _allow_only_local(self, route: Route) -> None:
        if route.request.url.startswith(("file:", "data:")):
            route.continue_()
        else:
            self.blocked_requests.append(route.request.url)
            route.abort()


def python_snippets(page: str) -> list[str]:
    text = (REPOSITORY / page).read_text(encoding="utf-8")
    return re.findall(r"^```python\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)
