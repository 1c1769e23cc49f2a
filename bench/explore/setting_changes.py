"""Draws changes of risk settings, and checks them against the journal and the gate."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from bench.explore.failures import Check, Failure
from bench.explore.history import History
from bench.flow import Flow
from exchange.model.enums import Scope
from exchange.model.events import SettingChanged
from ports.engine.engine import Engine
from risk import settings
from risk.directory import Directory, target_words
from risk.layers import Layer, Target
from risk.settings_change import Edit


@dataclass
class Change:
    author: str
    edits: list[Edit]
    today: bool
    note: str  # unique in the run, so that the change's events can be found in the journal
    description: str
    confirmed_values: int | None = None  # how many values its author was told had changed

    def kinds(self) -> Iterator[str]:
        if any(edit.target[0] is Scope.DEFAULT for edit in self.edits):
            yield "changes of a default"
        if self.today:
            yield "changes for today"
        if len(self.edits) > 1:
            yield "changes of several targets"


def draw_change(flow: Flow, directory: Directory, author: str, firm: str, number: int) -> Change:
    random = flow.random
    targets: list[Target] = [
        (Scope.FIRM, firm),
        (Scope.PORT, random.choice(directory.ports_of(firm))),
    ]
    if directory.participants(author):
        targets.append((Scope.DEFAULT, author))
    chosen = random.sample(targets, random.choice((1, 1, 1, len(targets))))
    # Often one setting goes on all the targets, so that a firm's value meets the default's.
    common = flow.setting()
    values = {target: random.choice((common, flow.setting())) for target in chosen}
    edits = [
        Edit(target, {name: settings.parse(name, value) for name, value in raw.items()})
        for target, raw in values.items()
    ]
    today = random.random() < 0.3
    what = " and ".join(f"{target_words(*target)} {raw}" for target, raw in values.items())
    description = f"{author} sets {what}{' for today' * today}"
    return Change(author, edits, today, f"change {number}", description)


def check_recorded(changes: list[Change], history: History) -> None:
    """A confirmed change must be in the journal. Any other must be there whole or not at all."""
    recorded: dict[str, list[object]] = defaultdict(list)
    for event in history.controls:
        if isinstance(event, SettingChanged):
            recorded[event.note].append(((event.scope, event.name), event.setting, event.new))
    for change in changes:
        found = recorded[change.note]
        asked = [(target, *pair) for target, values in change.edits for pair in values.items()]
        if change.confirmed_values is None and not found:
            continue
        # A value for today that is already in force is no change, and is not recorded.
        is_whole = all(one in asked for one in found) if change.today else found == asked
        if not is_whole or change.confirmed_values not in (None, len(found)):
            text = f"{change.description}, and the journal has {len(found)} of those values"
            raise Failure(Check.REPORTS, text)


def check_in_force(engine: Engine, history: History) -> None:
    """An idle gate must have exactly the values that the journal last recorded."""
    due: dict[tuple[Target, str], Layer] = defaultdict(dict)
    for event in history.controls:
        if isinstance(event, SettingChanged):
            due[(event.scope, event.name), event.author][event.setting] = event.new
    for (target, author), values in due.items():
        held = engine.gate.layers.at(target).get(author, {})
        if held != {name: value for name, value in values.items() if value is not None}:
            text = f"{author} has {held} on {target_words(*target)} at the gate"
            raise Failure(Check.EXPOSURE, f"{text}, and {values} by the journal")
