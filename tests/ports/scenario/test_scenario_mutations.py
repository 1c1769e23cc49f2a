"""A scenario with mutated words is either played and described, or refused with its line number."""

import re
from functools import partial
from random import Random

from exchange.model.errors import InputError
from ports.scenario.narration import describe
from ports.scenario.parser import parse
from ports.scenario.runner import play_case
from support.scenarios import FOLDER

EXTREMES = [
    *("0", "-1", "0.0001", "0.00001", "9999999", "999999999", "9" * 40, "9" * 5000, "1e9", "NaN"),
    *("", "none", "market", "٣", "\x1b[2J", "\x00", "A" * 33, "a" * 48, "23:59:59", "00:00", "="),
]


def texts():
    """Each case of the scenario files, with its file's opening lines."""
    found = []
    for path in sorted(FOLDER.glob("*.scenario")):
        opening, *cases = re.split(r"(?m)^case .*$", re.sub("#.*", "", path.read_text("utf-8")))
        found += [opening + case for case in cases]
    return found


TEXTS = texts()


def mutated(text, random):
    lines = [line for line in text.splitlines() if line.strip()]
    other = random.choice(TEXTS)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(lines))
        parts = re.split(r"([ =:@/,]|(?<=\d)x)", lines[at])
        choice = random.random()
        if choice < 0.4:
            parts[random.randrange(0, len(parts), 2)] = random.choice(EXTREMES)
        elif choice < 0.6:
            parts.append(f" {random.choice(other.split())}")
        elif choice < 0.7:
            del parts[random.randrange(len(parts))]
        else:
            parts.append(f"\n{random.choice(lines if choice < 0.85 else other.splitlines())}")
        lines[at] = "".join(parts)
    return "\n".join(lines)


def attempt(action):
    """Return the result, or None after checking that an error is short and names the line."""
    try:
        return action()
    except InputError as error:
        message = str(error)
    assert re.match(r"f:\d+: ", message)
    assert message.isprintable()
    assert len(message) < 2000
    return None


def test_a_mutated_scenario_is_played_or_its_line_is_named():
    random, played, refused = Random(0), 0, 0
    while played < 60:
        cases = attempt(partial(parse, mutated(random.choice(TEXTS), random), "f"))
        result = cases and attempt(partial(play_case, cases[0]))
        if result:
            assert all(line.words for _, lines in describe(result) for line in lines)
        played, refused = played + bool(result), refused + (not result)
        assert refused < 5000, "hardly any disturbed scenario can be played"
    assert refused > 60
