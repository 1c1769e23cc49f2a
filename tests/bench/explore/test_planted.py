"""The explorer must find faults that are planted in a plain-Python copy of the product.

Every search starts at seed 0, and has about a minute's worth of seeds.
"""

import compileall
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import bench

SEEDS = 500


class Fault(NamedTuple):
    path: str
    right: str
    wrong: str
    found_as: str  # how the failure's text must begin


FAULTS = {
    "a checkpoint between check and reserve": Fault(
        "risk/ledger.py",
        "        self._count(port_risk, order, counts_as_open)\n"
        "        self.update_exposure(port_risk, order)\n",
        "        self._count(port_risk, order, counts_as_open)\n"
        "        async def reserve(): self.update_exposure(port_risk, order)\n"
        "        __import__('trio').lowlevel.spawn_system_task(reserve)\n",
        "checker: credit",
    ),
    "a report sent before its fsync": Fault(
        "ports/engine/group_commit.py",
        "            if self.journal.fsync:\n",
        "            for send_queue, items in commit.deliveries:\n"
        "                while items: send_queue.send(items.pop(0))\n"
        "            if self.journal.fsync:\n",
        "told",
    ),
    "a kill that overtakes an order in a channel": Fault(
        "exchange/runtime/book_channel.py",
        "batch.append(command)",
        "batch.insert(0 if type(command).__name__ == 'UnsolicitedCancel' and command.reason"
        " == 'killed'"
        " else len(batch), command)",
        "books: .* the kill|stuck: a sponsor",
    ),
    "exposure released twice": Fault(
        "risk/ledger.py",
        "        if event_type is OrderEventType.FILL:\n",
        "        if event_type is OrderEventType.CANCELLED and event.gate_seq:\n"
        "            port_risk.firm.open_buys -= order.exposure * order.buy\n"
        "        if event_type is OrderEventType.FILL:\n",
        "exposure",
    ),
    "priority kept on re-marking under the breaker": Fault(
        "exchange/rules/rulebooks.py",
        "marking_short: PriorityEffect = PriorityEffect.LOSES",
        "marking_short: PriorityEffect = PriorityEffect.KEEPS",
        "checker: replace",
    ),
    "a hidden short left at the bid": Fault(
        "exchange/book/repricing.py",
        "if order.short and (hidden or order.lacks_display_exception):",
        "if order.short and order.lacks_display_exception:",
        "checker: rule-201",
    ),
    "a stale gate setting": Fault(
        "risk/settings_change.py",
        "gate.directory.ports_of(firm)",
        "gate.directory.ports_of(firm)[:1]",
        "checker: setting",
    ),
    "a default that does not reach its participants": Fault(
        "risk/settings_change.py",
        "if (Scope.DEFAULT, self._author) in targets:",
        "if False:",
        "checker: (setting|credit|limit)",
    ),
    "unanswered requests recorded as done": Fault(
        "ports/engine/port.py",
        "if self.outstanding or self._backlog:",
        "if False:",
        "stuck|told|checker: answers",
    ),
    "an order entered twice after a crash": Fault(
        "ports/fix/inbound.py",
        "self._recorded_until = after_highest if missing else 0",
        "self._recorded_until = 0",
        "told|checker: answers",
    ),
    "a resend that leaves out its last report": Fault(
        "ports/server/connection.py",
        "record.first_out <= request.last",
        "record.first_out < request.last",
        "told|stuck",
    ),
    "a snapshot without the day's fills": Fault(
        "exchange/journal/snapshot.py",
        "[_Executed.of(executed) for executed in state.executed.values()],",
        "[],",
        "exposure|checker: credit",
    ),
    "a kill switch that a restart forgets": Fault(
        "ports/engine/gate_recovery.py",
        "gate.set_kill_switch(switch.author, switch.firm, switch.killed)",
        "pass",
        "checker: kill",
    ),
    "a torn record left in the journal": Fault(
        "exchange/journal/recovery.py",
        "disk.truncate(name, offset)",
        "pass",
        "raised: JournalError",
    ),
    "a full channel that is not waited for": Fault(
        "ports/engine/mass_cancels.py",
        "if not self._has_room(symbol):",
        "if False:",
        "raised: WouldBlock",
    ),
    "cancel on disconnect misses an order in a channel": Fault(
        "ports/engine/mass_cancels.py",
        "if listed[0].leaves:",
        "if listed[0].leaves and (listed[0].acknowledged or request.reason != 'disconnect'):",
        "books",
    ),
    "a feed that hides a loss of priority": Fault(
        "ports/pitch/publisher.py",
        "keeps = new.priority == old.priority",
        "keeps = True",
        "feed",
    ),
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The product without its extension modules, which would hide an edit."""
    root, copy = Path(bench.__file__).parents[1], tmp_path_factory.mktemp("source")
    for package in ("exchange", "risk", "ports", "bench"):
        ignore = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
        shutil.copytree(root / package, copy / package, ignore=ignore)
    compileall.compile_dir(copy, quiet=1)
    return copy


@pytest.fixture
def plant(source, tmp_path):
    def plant(fault):
        shutil.copytree(source, tmp_path, dirs_exist_ok=True)
        path = tmp_path / fault.path
        text = path.read_text()
        assert text.count(fault.right) == 1, f"the edit no longer applies to {fault.path}"
        path.write_text(text.replace(fault.right, fault.wrong))
        return explore

    def explore(*arguments):
        done = subprocess.run(
            [sys.executable, "-m", "bench.cli", "explore", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
            capture_output=True,
            text=True,
            check=False,
        )
        assert (done.returncode, done.stderr) == (1, "")
        return done.stdout

    return plant


@pytest.mark.parametrize("name", FAULTS)
def test_the_simulation_finds(name, plant):
    explore = plant(FAULTS[name])
    found = json.loads(explore("--seed", 0, "--seeds", SEEDS, "--no-shrink", "--json"))
    print(f"{found['seeds']} seeds: {found['failure']['text']}")
    assert re.match(FAULTS[name].found_as, found["failure"]["text"])


def test_a_failure_is_shrunk_and_its_command_repeats_it(plant):
    explore = plant(FAULTS["exposure released twice"])
    output = explore("--seed", 0, "--seeds", SEEDS)
    assert 0 < len(re.findall(r"^  \d+: ", output, re.MULTILINE)) <= 10
    options = output.splitlines()[-1].removeprefix("Repeat it with: gatebook-bench explore ")
    assert explore(*options.split()) == output


def test_the_search_of_a_race_finds_a_fault_that_few_orders_show(plant):
    explore = plant(FAULTS["a checkpoint between check and reserve"])
    races = Path(__file__).parents[3] / "examples" / "races"
    output = explore(races / "last-of-a-credit-limit.scenario")
    assert "- b1 open 100@5.00; b2 open 100@5.00" in output
    assert "expected refused credit-limit, but got ok" in output
