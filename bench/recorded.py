"""Turns a LOBSTER file into a fixed list of requests, which does not depend on their outcomes."""

from pathlib import Path
from typing import NamedTuple

from bench.replay.lobster import Type, read_messages
from exchange.model.enums import Side
from exchange.model.errors import InputError


class Step(NamedTuple):
    time: int  # nanoseconds after midnight
    type: Type  # an EXECUTION is an IOC order
    order: int  # the number, counting from 1, of the step that entered the order
    buy: bool
    size: int  # for a REDUCE, the new total
    price: int
    # For a REDUCE, the number of shares removed.
    reduced_by: int = 0


def read_steps(path: Path) -> list[Step]:
    """As in a replay, rows about orders that the file did not add are passed over."""
    steps: list[Step] = []
    added: dict[int, Step] = {}
    for _, time, kind, order_id, size, price, side in read_messages(path):
        known, number = added.get(order_id), len(steps) + 1
        if kind is Type.ADD:
            step = added[order_id] = Step(time, kind, number, side is Side.BUY, size, price)
        elif known is None or kind > Type.EXECUTION:
            continue
        elif kind is Type.EXECUTION:
            step = Step(time, kind, number, not known.buy, size, price)
        elif kind is Type.DELETE or size >= known.size:
            step = added.pop(order_id)._replace(time=time, type=Type.DELETE)
        else:
            step = Step(time, kind, known.order, known.buy, known.size - size, known.price, size)
            added[order_id] = step
        steps.append(step)
    if not steps:
        raise InputError(f"{path} adds no orders")
    return steps
