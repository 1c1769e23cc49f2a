from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from support.fix_acceptor import SLOW_SCRIPTS, play_all
from support.valkey_server import Valkey


@pytest.fixture(scope="session")
def slow_scripts(shared, tmp_path_factory):
    """Each script's outcome, as a future. Each has a thread and a server of its own."""
    folder = shared / "data/fix42-acceptance"
    with ThreadPoolExecutor() as pool:
        yield {
            name: pool.submit(play_all, tmp_path_factory.mktemp("idle"), [folder / f"{name}.def"])
            for name in SLOW_SCRIPTS
        }


@pytest.fixture(scope="session", autouse=True)
def start_slow_scripts_early(request):
    """They do little but wait, so other tests run meanwhile."""
    if any("slow_scripts" in test.fixturenames for test in request.session.items):
        with suppress(pytest.skip.Exception):  # with no outside data, only their own test skips
            request.getfixturevalue("slow_scripts")


@pytest.fixture(scope="module")
def running_valkey(tmp_path_factory):
    with Valkey(tmp_path_factory.mktemp("valkey")) as valkey:
        yield valkey


@pytest.fixture
def valkey(running_valkey):
    """The module's server, emptied."""
    running_valkey.client.flushall()
    return running_valkey
