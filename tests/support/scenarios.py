"""The scenario files, and ways to play a case."""

from dataclasses import replace
from pathlib import Path

import msgspec

from ports.scenario.parser import parse, read_scenario
from ports.scenario.runner import play_case
from ports.scenario.steps import Disconnect, Expect, Restart

FOLDER = Path(__file__).resolve().parents[1] / "scenarios"
CASES = [case for path in sorted(FOLDER.glob("*.scenario")) for case in read_scenario(path)]

CAST = """
member ALPHA
member BETA
port A owner=ALPHA
port B owner=BETA
"""


def case_id(case):
    return f"{Path(case.path).stem}: {case.name}"


def assert_holds(case):
    assert any(isinstance(step, Expect) for step in case.steps), "the case checks nothing"
    failures = play_case(case).failures()
    assert not failures, "\n".join(failures)


def assert_text_holds(text):
    for case in parse(CAST + text):
        assert_holds(case)


def is_about_disconnects(case):
    return any(isinstance(step, Disconnect | Restart) for step in case.steps)


def with_restarts(case):
    """The same case, with a crash after every step and no cancel on disconnect."""
    steps = []
    for step in case.steps:
        steps.append(step)
        if not isinstance(step, Expect):
            steps.append(Restart(unseen=True, line=step.line, text="restart"))
    ports = [msgspec.structs.replace(port, cancel_on_disconnect=False) for port in case.ports]
    return replace(case, steps=tuple(steps), ports=tuple(ports))
