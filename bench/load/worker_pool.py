"""Starts the worker processes and talks to them, from the process that reports."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from bench.hosting import BenchError, environment, python
from bench.load.plan import Phase, Plan
from bench.load.sample import Counts, Sample


class WorkerPool:
    def __init__(self, pipes: list[Connection]) -> None:
        self.totals = Counts()  # of every phase
        self._pipes = pipes

    def log_on(self, plan: Plan) -> None:
        self._ask([(worker, plan) for worker in range(plan.processes)])
        list(self._samples())

    def run(self, phase: Phase) -> Iterator[list[Sample]]:
        """Yield, for each interval, the samples of the workers that are still running."""
        self._ask([phase] * len(self._pipes))
        return self._samples()

    def log_out(self) -> None:
        self._ask([None] * len(self._pipes))
        list(self._samples())

    def _ask(self, requests: list[object]) -> None:
        with _detect_dead_worker():
            for pipe, request in zip(self._pipes, requests, strict=True):
                pipe.send(request)

    def _samples(self) -> Iterator[list[Sample]]:
        working = self._pipes
        while working:
            with _detect_dead_worker():
                samples: list[Sample] = [pipe.recv() for pipe in working]
            working = [pipe for pipe, s in zip(working, samples, strict=True) if not s.last]
            for sample in samples:
                self.totals.add(sample.counts)
            yield samples


@contextmanager
def _detect_dead_worker() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise BenchError("one of the load generator's processes has died") from None


@contextmanager
def open_worker_pool(processes: int) -> Iterator[WorkerPool]:
    with ExitStack() as stack:
        pipes = []
        for _ in range(processes):
            ours, theirs = Pipe()
            with theirs:
                process = subprocess.Popen(
                    python("bench.load.worker", theirs.fileno()),
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    env=environment(),
                    process_group=0,
                )
            stack.callback(process.wait)
            stack.callback(process.kill)
            pipes.append(stack.enter_context(ours))
        yield WorkerPool(pipes)
