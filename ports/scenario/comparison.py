"""Plays a case under several rulebooks, and finds the steps whose outcomes differ."""

from dataclasses import dataclass, replace

from ports.scenario.narration import describe
from ports.scenario.runner import play_case
from ports.scenario.steps import Case, Step
from ports.story.wording import Line


@dataclass(frozen=True)
class Difference:
    step: Step
    # Each group maps the venues with the same outcome to their lines, which cite their own rules.
    groups: list[dict[str, list[Line]]]


def compare_venues(case: Case, venues: list[str]) -> list[Difference]:
    stories = {venue: _story(replace(case, venue=venue)) for venue in venues}
    differences = []
    for index, step in enumerate(case.steps):
        groups: dict[tuple[str, ...], dict[str, list[Line]]] = {}
        for venue, story in stories.items():
            lines = story[index] if index < len(story) else []
            groups.setdefault(tuple(line.words for line in lines), {})[venue] = lines
        if len(groups) > 1:
            differences.append(Difference(step, list(groups.values())))
    return differences


def _story(case: Case) -> list[list[Line]]:
    """Return each step's lines. An `expect` line gives the actual state, and cannot fail."""
    return [
        [Line(step_result.finding.actual)] if step_result.finding else lines
        for step_result, lines in describe(play_case(case))
    ]
