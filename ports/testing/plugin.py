"""The fixtures and the `schedules` marker. Enable with `pytest_plugins = ["ports.testing.plugin"]`.

Only the in-process fixture imports `exchange` and `risk`. A project that has its own packages with
those names can therefore still use `gatebook_server`.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterator
from functools import wraps
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import pytest
import trio
import trio.testing

from ports.testing.server import ROOT, Server
from ports.testing.task_scheduler import seeded

if TYPE_CHECKING:
    from ports.testing.exchange import Exchange

_CONFIG: Final = """
[symbols]
ACME = { close = 5.50 }
BOLT = { close = 42.00 }

[members.ALPHA]
[members.BETA]

[participants.FUND]
sponsor = "ALPHA"

[ports]
A1 = { owner = "ALPHA" }
B1 = { owner = "BETA" }
B2 = { owner = "BETA", protocol = "boe" }
F1 = { owner = "FUND" }
"""
_SEED: Final = "_gatebook_seed"


@pytest.fixture
def gatebook_config() -> str | Path:
    """The configuration of both exchange fixtures. Override it with TOML text or a file's Path."""
    return _CONFIG


@pytest.fixture
def _gatebook_file(gatebook_config: str | Path, request: pytest.FixtureRequest) -> Path:
    if isinstance(gatebook_config, Path):
        return gatebook_config.absolute()
    file: Path = request.getfixturevalue("tmp_path") / "gatebook.toml"
    file.write_text(gatebook_config, encoding="utf-8")
    return file


@pytest.fixture
async def gatebook(_gatebook_file: Path) -> AsyncIterator[Exchange]:
    """An exchange inside an async test, on a virtual clock."""
    for package in ("exchange", "risk"):
        found = find_spec(package)
        if found and found.origin and Path(found.origin).resolve().parents[1] != ROOT:
            why = f"{found.origin} hides Gatebook's `{package}` package; use gatebook_server"
            pytest.fail(why, pytrace=False)
    from ports.testing.exchange import open_exchange

    async with open_exchange(_gatebook_file) as exchange:
        yield exchange


@pytest.fixture
def gatebook_server(
    _gatebook_file: Path, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Server]:
    """A real server in a process of its own, on free loopback ports."""
    server = Server(_gatebook_file, tmp_path_factory.mktemp("gatebook"))
    server.start()
    yield server
    server.kill()


@pytest.fixture
def _gatebook_seed() -> None:
    """A placeholder that the `schedules` marker parametrizes with each seed."""


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "schedules(count=100): repeat a trio test over this many seeded task schedules"
    )


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    marker = metafunc.definition.get_closest_marker("schedules")
    if marker is not None:
        stated = [*marker.args, *marker.kwargs.values()] or [100]
        count = stated[0]
        if len(stated) > 1 or set(marker.kwargs) - {"count"} or type(count) is not int or count < 1:
            pytest.fail(f"{metafunc.definition.nodeid}: schedules takes a count above 0", False)
        metafunc.fixturenames.append(_SEED)
        metafunc.parametrize(_SEED, range(count), ids=lambda seed: f"seed{seed}", indirect=True)


def _seed_of(item: pytest.Item) -> int | None:
    seed: int | None = item.callspec.params.get(_SEED) if hasattr(item, "callspec") else None
    return seed


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Run this plugin's async tests under trio, even if the project has not set `trio_mode`."""
    for item in items:
        if isinstance(item, pytest.Function) and inspect.iscoroutinefunction(item.obj):
            if "gatebook" in item.fixturenames:
                item.add_marker(pytest.mark.trio(run=_run_on_a_virtual_clock), append=False)
            elif _seed_of(item) is not None:
                item.add_marker(pytest.mark.trio)


def _run_on_a_virtual_clock(
    test: Callable[[], Awaitable[None]], clock: trio.abc.Clock | None = None, **more: Any
) -> None:
    trio.run(test, clock=clock or trio.testing.MockClock(autojump_threshold=0), **more)


def pytest_runtest_setup(item: pytest.Item) -> None:
    is_trio = "pytest_trio.plugin" in sys.modules and item.get_closest_marker("trio")
    if "gatebook" in getattr(item, "fixturenames", ()) and not is_trio:
        why = "`gatebook` needs an `async def` test and pytest-trio; or use `gatebook_server`"
        pytest.fail(why, pytrace=False)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    seed = _seed_of(item)
    if seed is None or not isinstance(item, pytest.Function):
        return (yield)
    if inspect.iscoroutinefunction(item.obj):
        item.obj = _seeded_afresh(item.obj, seed)
    item.add_report_section(
        "call", "schedule", f"seed {seed}; repeat it with: pytest '{item.nodeid}'"
    )
    with seeded(seed):
        return (yield)


def _seeded_afresh(
    test: Callable[..., Awaitable[None]], seed: int
) -> Callable[..., Awaitable[None]]:
    """Reseed once the fixtures are up, because pytest-trio starts them in an unrepeatable order."""

    @wraps(test)
    async def run(**fixtures: object) -> None:
        await trio.testing.wait_all_tasks_blocked()
        with seeded(seed):
            await test(**fixtures)

    return run
