"""A depth-first search of task schedules, each run from the start. Two rules keep it small.

The search does not continue from a state that it has met before. And if a task's turn only waits or
reads, and changes nothing shared, the search takes that turn at once and tries no alternative,
because whatever gives the task work will wake it again.
"""

from collections.abc import Callable
from typing import Final, NamedTuple

from trio.lowlevel import Task

from bench.explore.states import State, States

# New work does not always wake this task, so an early idle turn may replace a later useful one.
_NEVER_HURRIED: Final = "committer"


class Branch(NamedTuple):
    """The task choices that lead to a state, and the tasks already tried next from that state."""

    path: tuple[int, ...] = ()
    tried: frozenset[int] = frozenset()


class Tree:
    def __init__(self) -> None:
        self.branches = [Branch()]  # still to be run
        self.seen: set[State] = set()
        # Points in a task's code from which its turn has changed nothing.
        self.idle_points: set[str] = set()


class ScheduleChooser:
    """Steers one run to the next untried branch and beyond, noting the branches that it passes."""

    def __init__(
        self, tree: Tree, states: States, read_state: Callable[[list[Task]], State | None]
    ):
        """`read_state` returns None outside a `together` block."""
        self._tree = tree
        self._states = states
        self._read_state = read_state
        self._given, self._tried = tree.branches.pop()
        self._path: list[int] = []
        self._last: State | None = None
        self._last_point = ""
        self._has_branched = False
        self._is_known = False  # another run covers all that can follow

    def choose(self, tasks: list[Task]) -> int:
        numbers = [self._states.numbers[task] for task in tasks]
        if len(self._path) < len(self._given):
            index = numbers.index(self._given[len(self._path)])
        else:
            state = None if self._is_known else self._read_state(tasks)
            index = 0 if state is None else self._explore(state, tasks, numbers)
        self._path.append(numbers[index])
        return index

    def _explore(self, state: State, tasks: list[Task], numbers: list[int]) -> int:
        is_open = self._arrive(state)
        untried = [index for index, number in enumerate(numbers) if number not in self._tried]
        if not (is_open and untried):
            self._is_known = True
            return 0
        places = [self._states.suspension_point(task) for task in tasks]
        index = min(untried, key=lambda index: places[index] not in self._tree.idle_points)
        self._tried |= {numbers[index]}
        self._last_point = "" if tasks[index].name == _NEVER_HURRIED else places[index]
        self._has_branched = len(untried) > 1
        if self._has_branched:
            self._tree.branches.append(Branch(tuple(self._path), self._tried))
        return index

    def _arrive(self, state: State) -> bool:
        """Record the state, and return whether this run should explore from it."""
        tree, last = self._tree, self._last
        self._last = state
        if last is not None and state.shared == last.shared and self._last_point:
            tree.idle_points.add(self._last_point)
            if self._has_branched:
                tree.branches.pop()
        if last is None and self._tried:
            return True
        self._tried = frozenset()
        is_new = state not in tree.seen
        tree.seen.add(state)
        return is_new
