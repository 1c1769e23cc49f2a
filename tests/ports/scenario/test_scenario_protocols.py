"""The scenario files give the same results over FIX and over BOE as with direct entry."""

import re

import pytest
import trio
from click.testing import CliRunner
from trio.testing import MockClock

from exchange.model.events import OrderEvent, Reject
from ports.cli import main
from ports.scenario.protocol_transport import ProtocolTransport
from ports.scenario.runner import Runner, play_case
from ports.scenario.steps import Together
from support.scenarios import CASES, FOLDER, case_id, is_about_disconnects

# The only requests in the scenario files that each protocol cannot express.
UNSAYABLE = {
    "fix": "is not known here|one bid and one offer",
    "boe": "is not known here|one bid and one offer|OrderQty is from|no room|can state only",
}


def outcomes(result):
    """By step and symbol, in order: what became of each order, and each refusal."""
    told = {}
    for step, step_result in enumerate(result.step_results):
        for event in step_result.events:
            if isinstance(event, Reject):
                told.setdefault((step, "refused"), []).append(event.reason)
            elif isinstance(event, OrderEvent):
                order = (
                    event.event_type,
                    event.status,
                    event.leaves,
                    event.price,
                    event.displayed_size,
                )
                told.setdefault((step, event.terms.symbol), []).append((*order, event.reason))
    return told


def assert_clients_agree(runner, transport):
    for label, event in runner.player.ledger.orders.items():
        if not event.terms.instructions.bulk:
            known = transport.links[event.terms.port].core.ledger.find(label)
            assert (known.leaves, known.filled) == (event.leaves, event.filled), label


@pytest.mark.parametrize("case", CASES, ids=case_id)
def test_a_case_ends_the_same_over_each_protocol(case):
    races = any(isinstance(step, Together) for step in case.steps)
    direct = outcomes(play_case(case))
    for protocol, inexpressible in UNSAYABLE.items():
        transport = ProtocolTransport(protocol)
        runner = Runner(transport)
        result = trio.run(runner.play, case, clock=MockClock(autojump_threshold=0))
        assert result.failures() == [], protocol
        assert races or outcomes(result) == direct, protocol
        assert [note for note in transport.bypassed if not re.search(inexpressible, note)] == []
        if not is_about_disconnects(case):
            assert_clients_agree(runner, transport)


def test_the_command_says_what_it_could_not_send():
    path = str(FOLDER / "limits.scenario")
    result = CliRunner().invoke(main, ["run", "--quiet", "--over", "boe", path])
    assert (result.exit_code, result.stdout.endswith("all hold\n")) == (0, True)
    assert "not sent over BOE: OrderQty" in result.stderr
