"""Plays a case under several rulebooks, and finds the steps at which they part."""

from dataclasses import dataclass, replace

from ports.scenario.narration import describe
from ports.scenario.runner import play_case
from ports.scenario.steps import Case, Step
from ports.story.wording import Line


@dataclass(frozen=True)
class Parting:
    step: Step
    # The venues that did the same thing are one camp; each has its own rules for doing it.
    camps: list[dict[str, list[Line]]]


def contrast(case: Case, venues: list[str]) -> list[Parting]:
    stories = {venue: _story(replace(case, venue=venue)) for venue in venues}
    partings = []
    for index, step in enumerate(case.steps):
        camps: dict[tuple[str, ...], dict[str, list[Line]]] = {}
        for venue, story in stories.items():
            lines = story[index] if index < len(story) else []
            camps.setdefault(tuple(line.words for line in lines), {})[venue] = lines
        if len(camps) > 1:
            partings.append(Parting(step, list(camps.values())))
    return partings


def _story(case: Case) -> list[list[Line]]:
    """Here a check is only a question: its answer is told, right or wrong."""
    return [
        [Line(scene.finding.actual)] if scene.finding else lines
        for scene, lines in describe(play_case(case))
    ]
