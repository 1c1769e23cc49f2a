"""`gatebook demo`, as a process."""

import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from random import Random

import httpx
import pytest

from ports.client import Client
from ports.demo import participants
from ports.demo.tape import Tape
from ports.demo.traders import Fund
from ports.server.main import open_server
from support.fix_client import FixClient
from support.server import PATIENCE_SECONDS, environment, run_command

# The story at twenty times its pace, with an end in case it never gets there.
HURRIED = ("-c", "import trio, ports.demo.runner as demo; trio.run(demo.run_demo, 40, 20)")


class Demo:
    def __init__(self, process):
        self.process = process
        self.welcome = self.read_to("The journal is in")
        self.url = re.search(r"console is at (\S+)/\.", self.welcome)[1]
        self.tokens = dict(re.findall(r"(?m)^  (\w+) .*#token=(\w+)$", self.welcome))
        self.fix_port = int(re.search(r"FIX 4.2 +127.0.0.1:(\d+)", self.welcome)[1])

    def read_to(self, words):
        text = ""
        while words not in " ".join(text.split()):
            line = self.process.stdout.readline()
            assert line, f"it ended without saying {words!r}:\n{text}"
            text += line
        return text

    def call(self, name, method, path):
        headers = {"Authorization": f"Bearer {self.tokens[name]}"}
        answer = httpx.request(method, f"{self.url}/v1{path}", headers=headers, trust_env=False)
        return answer.raise_for_status().json()


@contextmanager
def running(folder, *arguments):
    with subprocess.Popen(
        [sys.executable, *arguments],
        env=environment() | {"TMPDIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            yield Demo(process)
        finally:
            process.kill()


def test_the_demo_prints_its_script_and_then_a_visitors_orders(tmp_path):
    with running(tmp_path, *HURRIED) as demo:
        story = " ".join(demo.read_to("The traders carry on").split())
        told = [
            "ACME: the short sale circuit breaker is on",
            "fund-short accepted; it rests at 4.94: the Permitted Price",
            "beta-short accepted; it rests at 4.94: the Permitted Price",
            "fund-long replaced and lost priority: marked short under the breaker",
            "fund-market refused as market-order-check (set by ALPHA)",
        ]
        assert re.findall("|".join(map(re.escape, told)), story) == told
        assert "auto-" not in story

        roles = [demo.call(name, "GET", "/me")["role"] for name in demo.tokens]
        assert roles == ["member", "participant", "member", "operator"]
        ports = demo.call("operator", "GET", "/ports")["items"]
        assert [port["name"] for port in ports if port["connected"]] == ["A1", "F1", "B1"]
        lines = demo.call("ALPHA", "GET", "/firms/ALPHA/blotter?participants=true&event=new")
        accepted = [line["client_id"] for line in lines["items"]]
        assert len(accepted) == len(set(accepted))

        with FixClient(demo.fix_port, "YOU") as visitor:
            visitor.log_on()
            visitor.order("mine", "1", 100, "BOLT", "41.00")
            demo.read_to("mine accepted; it rests at 41.00")
            demo.call("ALPHA", "POST", "/firms/FUND/kill")
            demo.read_to("mine cancelled")
        demo.call("operator", "POST", "/next-day")
        demo.read_to("operator: next day")

        assert len(list(tmp_path.iterdir())) == 1
        demo.process.send_signal(signal.SIGINT)
        assert "Traceback" not in demo.read_to("The demo is over")
        assert demo.process.wait(PATIENCE_SECONDS) == 0
    assert list(tmp_path.iterdir()) == []


async def test_the_fund_leaves_a_visitor_credit_however_much_it_is_filled(tmp_path):
    async with open_server(participants.demo_config(tmp_path, participants.new_tokens())) as server:
        port = int(server.addresses["fix"].rpartition(":")[2])
        tape = Tape(server.engine.operator, Random(1))
        await tape.open()
        fund = Fund("F1", tape, Random(1))
        async with (
            fund.client.connect(participants.HOST, port),
            Client("B1").connect(participants.HOST, port) as taker,
            Client(participants.GUEST_PORT).connect(participants.HOST, port) as visitor,
        ):
            for _ in range(60):
                await fund.turn()
                for symbol, cents in participants.CLOSES.items():
                    await taker.sell(symbol, 10_000, (cents - 20) / 100, tif="ioc", iso=True)
            assert fund.traded > 300_000
            assert (await visitor.buy("BOLT", 1_000, "41.00")).kind == "accepted"


def test_seconds_ends_the_demo_and_removes_its_folder(tmp_path):
    with running(tmp_path, "-m", "ports.cli", "demo", "--seconds", "0.5") as demo:
        assert demo.process.stdout.read().strip().startswith("The demo is over")
        assert demo.process.wait(PATIENCE_SECONDS) == 0
    assert list(tmp_path.iterdir()) == []


def test_a_port_that_is_taken_gives_way_to_a_free_one():
    with socket.create_server((participants.HOST, 0)) as taken:
        port = taken.getsockname()[1]
        assert participants.usual_or_free("fix", port).port == 0
    assert participants.usual_or_free("fix", port).port == port


@pytest.mark.parametrize("seconds", ["-1", "nan"])
def test_bad_seconds_are_refused(seconds):
    done = run_command("ports.cli", "demo", "--seconds", seconds)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--seconds must be 0 or more" in done.stderr
