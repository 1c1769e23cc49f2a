"""A depth-first search of schedules, each played from the start. Two things keep it small.

It does not go on from a state that it has met before. And a turn in which a task only waits or
looks, and changes nothing that is shared, is taken at once, with no other tried in its place:
whatever gives that task something to do wakes it again.
"""

from collections.abc import Callable
from typing import Final, NamedTuple

from trio.lowlevel import Task

from bench.explore.states import State, States

# It is not woken for all new work, so a turn that it takes early is one that it cannot take late.
_NEVER_HURRIED: Final = "committer"


class Branch(NamedTuple):
    """The way to a state, and the tasks that have been tried first from there."""

    way: tuple[int, ...] = ()
    tried: frozenset[int] = frozenset()


class Tree:
    def __init__(self) -> None:
        self.branches = [Branch()]  # still to be played
        self.seen: set[State] = set()
        self.idle_places: set[str] = set()  # from which a task's turn has changed nothing


class Guide:
    """Steers one playing to the next branch and on, and notes the branches that it passes."""

    def __init__(self, tree: Tree, states: States, look: Callable[[list[Task]], State | None]):
        """`look` gives None while there is no race."""
        self._tree = tree
        self._states = states
        self._look = look
        self._given, self._tried = tree.branches.pop()
        self._way: list[int] = []
        self._last: State | None = None
        self._last_place = ""
        self._has_branched = False
        self._is_known = False  # all that can follow is another playing's to try

    def choose(self, tasks: list[Task]) -> int:
        numbers = [self._states.numbers[task] for task in tasks]
        if len(self._way) < len(self._given):
            index = numbers.index(self._given[len(self._way)])
        else:
            state = None if self._is_known else self._look(tasks)
            index = 0 if state is None else self._explore(state, tasks, numbers)
        self._way.append(numbers[index])
        return index

    def _explore(self, state: State, tasks: list[Task], numbers: list[int]) -> int:
        is_open = self._arrive(state)
        untried = [index for index, number in enumerate(numbers) if number not in self._tried]
        if not (is_open and untried):
            self._is_known = True
            return 0
        places = [self._states.place(task) for task in tasks]
        index = min(untried, key=lambda index: places[index] not in self._tree.idle_places)
        self._tried |= {numbers[index]}
        self._last_place = "" if tasks[index].name == _NEVER_HURRIED else places[index]
        self._has_branched = len(untried) > 1
        if self._has_branched:
            self._tree.branches.append(Branch(tuple(self._way), self._tried))
        return index

    def _arrive(self, state: State) -> bool:
        """Is this state ours to go on from?"""
        tree, last = self._tree, self._last
        self._last = state
        if last is not None and state.shared == last.shared and self._last_place:
            tree.idle_places.add(self._last_place)
            if self._has_branched:
                tree.branches.pop()
        if last is None and self._tried:
            return True
        self._tried = frozenset()
        is_new = state not in tree.seen
        tree.seen.add(state)
        return is_new
