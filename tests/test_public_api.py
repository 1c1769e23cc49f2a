"""What docs/api.md offers may be added to, but never taken from or changed."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from ports.client import Client
from ports.client.feed import Feed

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
LISTED = {
    module: re.findall(r"`(\w+)`", names)
    for module, names in re.findall(r"^\| `([\w.]+)` \| ([^|]+) \|", PAGE, re.MULTILINE)
}


def test_the_page_lists_what_has_been_offered():
    assert {module: " ".join(names) for module, names in LISTED.items()} == {
        "ports.client": "Client ClientError Disconnected Instructions LogonRefused Numbers Quote"
        " Report ReportsDropped",
        "ports.client.feed": "Feed Order Status Trade",
        "ports.testing.plugin": "gatebook gatebook_config gatebook_server",
    }


@pytest.mark.parametrize("name", LISTED)
def test_each_module_has_what_the_page_lists_and_exports_no_more(name):
    module = import_module(name)
    assert all(hasattr(module, offered) for offered in LISTED[name])
    assert set(getattr(module, "__all__", ())) <= set(LISTED[name])


def parameters(function):
    return " ".join(list(inspect.signature(function).parameters)[1:])


@pytest.mark.parametrize(
    ("function", "offered"),
    [
        (Client.__init__, "name protocol password comp_id options numbers clock"),
        (Client.connect, "host port tls reset"),
        (Client.over, "stream reset"),
        (Client.buy, "symbol size price instructions"),
        (Client.sell, "symbol size price side instructions"),
        (Client.replace, "order size price side stop floor client_id"),
        (Client.cancel, "order"),
        (Client.quote, "quotes post_only"),
        (Client.receive, ""),
        (Client.unread, ""),
        (Feed.__init__, "name password on_message"),
        (Feed.connect, "pitch gap spin pitch_gap interface tls"),
        (Feed.until, "holds"),
        (Feed.orders, "symbol side"),
        (Feed.depth, "symbol side"),
        (Feed.status, "symbol"),
        (Feed.trades, ""),
    ],
)
def test_parameters_keep_their_names_and_order(function, offered):
    assert parameters(function).startswith(offered)
