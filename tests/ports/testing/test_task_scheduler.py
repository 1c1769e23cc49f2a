import inspect
import re
from pathlib import Path

import pytest
import trio
from trio._core import _run

import ports
from ports.testing.task_scheduler import seeded, steered


def order_of_two_tasks():
    steps = []

    async def task(name):
        for _ in range(3):
            steps.append(name)
            await trio.lowlevel.checkpoint()

    async def main():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(task, "a", name="a")
            nursery.start_soon(task, "b", name="b")

    trio.run(main)
    return "".join(steps)


def order_under(seed):
    with seeded(seed):
        return order_of_two_tasks()


def test_trio_still_has_the_private_names():
    loop = inspect.getsource(_run.unrolled_run)
    assert "if _ALLOW_DETERMINISTIC_SCHEDULING:" in loop
    assert loop.index("runner.runq.clear()") < loop.index("_r.shuffle(batch)")
    assert hasattr(_run, "GLOBAL_RUN_CONTEXT")


def test_no_other_module_uses_them():
    root = Path(ports.__file__).parents[1]
    users = [
        path.name
        for package in ("exchange", "risk", "ports", "bench")
        for path in (root / package).rglob("*.py")
        if re.search(r"\btrio\._", path.read_text())
    ]
    assert users == ["task_scheduler.py"]


def test_a_seed_repeats():
    assert [order_under(seed) for seed in range(20)] == [order_under(seed) for seed in range(20)]


def test_seeds_reach_all_twenty_orders():
    assert len({order_under(seed) for seed in range(400)}) == 20


def test_a_starved_task_mostly_comes_last():
    orders = []
    for seed in range(40):
        with seeded(seed, starved=("a",)):
            orders.append(order_of_two_tasks())
    assert orders.count("bbbaaa") > 30


def test_a_chooser_decides_each_turn():
    def prefer_b(tasks):
        return max(range(len(tasks)), key=lambda index: tasks[index].name == "b")

    with steered(prefer_b):
        assert order_of_two_tasks() == "bbbaaa"


def test_trio_is_left_as_it_was():
    before = _run._ALLOW_DETERMINISTIC_SCHEDULING, _run._r
    with pytest.raises(KeyError), seeded(1):
        raise KeyError
    assert before == (_run._ALLOW_DETERMINISTIC_SCHEDULING, _run._r)
