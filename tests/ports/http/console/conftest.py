"""A real Chromium and a real server for each module of the console's tests.

The server is shared, so each test has a sponsor, a participant, a port and a symbol of its own.
"""

from itertools import count
from types import SimpleNamespace

import httpx
import pytest

from support.browser import Console, open_chromium, token
from support.fix_client import FixClient
from support.server import Server, digest

NAME_SETS = 25


def config():
    tables = [
        f'[listen]\nfix = 0\nhttp = 0\n[operator]\ntoken_sha256 = "{digest(token("operator"))}"'
    ]
    tables += [
        f"""
        [symbols.ACME{n}]
        close = 5.50
        [members.ALPHA{n}]
        token_sha256 = "{digest(token(f"ALPHA{n}"))}"
        [participants.FUND{n}]
        sponsor = "ALPHA{n}"
        token_sha256 = "{digest(token(f"FUND{n}"))}"
        [ports.F{n}]
        owner = "FUND{n}"
        cancel_on_disconnect = false
        reset_on_logon = true
        """
        for n in range(NAME_SETS)
    ]
    return "\n".join(tables)


@pytest.fixture(scope="module")
def browser():
    with open_chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("console"), config()) as server:
        yield server


@pytest.fixture(scope="module")
def numbers():
    return count()


@pytest.fixture
def names(numbers):
    n = next(numbers)
    return SimpleNamespace(sponsor=f"ALPHA{n}", fund=f"FUND{n}", port=f"F{n}", symbol=f"ACME{n}")


@pytest.fixture
def sign_in(browser, server):
    consoles = []

    def open_console(name, given_token=None):
        consoles.append(Console(browser, server.url, given_token or token(name)))
        return consoles[-1]

    yield open_console
    for console in consoles:
        console.page.close()
    for console in consoles:
        assert console.complaints == []
        assert [url for url in console.urls if not url.startswith(server.url)] == []
        assert [url for url in console.urls if "secret" in url] == []
    assert "secret" not in server.log


@pytest.fixture
def api(server):
    with httpx.Client(base_url=f"{server.url}/v1", trust_env=False) as client:

        def call(name, method, path, /, **body):
            headers = {"Authorization": f"Bearer {token(name)}"}
            answer = client.request(method, path, headers=headers, json=body or None)
            return answer.raise_for_status().json()

        yield call


@pytest.fixture
def fix(server, names):
    with FixClient(server.port(), names.port) as client:
        client.log_on(heartbeat=300)
        yield client
