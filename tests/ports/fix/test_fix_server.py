"""FIX over a socket, against `gatebook serve`."""

import pytest

from support.fix_acceptor import SLOW_SCRIPTS, play_all
from support.fix_client import FixClient
from support.fix_scripts import needs_echo
from support.server import Server, digest

MARKET = f"""
durability = "write"
hours = "always"
[symbols]
ACME = {{ close = 5.50 }}
[members.ALPHA]
[ports]
A = {{ owner = "ALPHA" }}
B = {{ owner = "ALPHA" }}
C = {{ owner = "ALPHA" }}
LOCKED = {{ owner = "ALPHA", password_sha256 = "{digest("sesame")}" }}
"""


def test_the_acceptance_scripts_that_need_no_echo(shared, tmp_path):
    scripts = sorted((shared / "data/fix42-acceptance").glob("*.def"))
    quick = [s for s in scripts if not needs_echo(s) and s.stem not in SLOW_SCRIPTS]
    assert play_all(tmp_path, quick) == 30


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("fix"), MARKET) as server:
        yield server.port()


def test_a_fill_that_beats_a_cancel_carries_the_orders_id(port):
    with FixClient(port, "A") as client:
        client.log_on(reset=True)
        client.order("b1", 1, 100, "ACME", "5.00")
        order_id = client.receive()[37]
        terms = f"21=1|55=ACME|60={client.now()}|38=100"
        sell = client.encode("D", f"11=s1|54=2|40=2|44=5|{terms}")
        client.write(sell + client.encode("F", f"11=c1|41=b1|54=1|{terms[5:]}"))
        _, fill, _, reject = client.sync()
        assert fill.pick(150, 11, 37) == ("2", "b1", order_id)
        assert reject.pick(35, 11, 41, 37, 39) == ("9", "c1", "b1", order_id, "2")
        assert reject.pick(102, 58) == ("0", "J: too-late")


def test_a_possible_resend_is_entered_once(port):
    with FixClient(port, "B") as client:
        client.log_on(reset=True)
        about = f"55=ACME|54=1|60={client.now()}"
        messages = {
            "D": f"97=Y|11=b1|21=1|{about}|38=100|40=2|44=4",
            "G": f"97=Y|11=b2|41=b1|21=1|{about}|38=200|40=2|44=4|9619=Y",
            "F": f"97=Y|11=c1|41=b2|{about}",
        }
        answers = []
        for kind in "DDGGFFGD":
            client.send(kind, messages[kind])
            answers += [report.pick(11, 150) for report in client.sync()]
        assert answers == [("b1", "0"), ("b2", "5"), ("c1", "4")]


def test_cancel_on_reject_gives_one_reject_and_at_most_one_cancel(port):
    with FixClient(port, "C") as client:
        client.log_on(reset=True)
        client.order("b1", 1, 100, "ACME", "4.00")
        client.replace("b2", "b1", 1, 100, "ACME", "4.00", "18=G|9619=Y")
        client.replace("b3", "nothing", 1, 100, "ACME", "4.00", "18=G|9619=Y")
        assert [report.pick(11, 150, 39) for report in client.sync()] == [
            ("b1", "0", "0"),
            ("b2", None, "0"),
            ("b1", "4", "4"),
            ("b3", None, "8"),
        ]


def test_a_password_is_checked(port):
    with FixClient(port, "LOCKED") as client:
        assert client.log_on(password="open").pick(35, 58) == ("5", "wrong password")
        assert client.receive() is None
    with FixClient(port, "LOCKED") as client:
        assert client.log_on(password="sesame").pick(35, 34) == ("A", "1")


@pytest.mark.parametrize("name", SLOW_SCRIPTS)
def test_the_acceptance_scripts_that_wait_for_heartbeats(slow_scripts, name):
    assert slow_scripts[name].result() == 1
