"""A scenario's journal, and ways to falsify it."""

import trio
from msgspec.structs import replace
from trio.testing import MockClock

from bench.audit import check
from exchange.journal.reader import read_records
from exchange.model.events import OrderEvent, SymbolEvent
from ports.scenario.parser import parse
from ports.scenario.runner import Runner
from support.scenarios import CAST


def disk_of(case):
    runner = Runner()
    trio.run(runner.play, case, clock=MockClock(autojump_threshold=0))
    return runner.disk


class Journal:
    def __init__(self, steps):
        """`steps` are a scenario's lines, separated by " / "."""
        text = "symbol ACME close=10.00\n" + CAST + steps.replace(" / ", "\n")
        self.disk = disk_of(parse(text)[0])
        self.records = list(read_records(self.disk))

    def check(self):
        first = 1
        for _, record in self.records:
            record.first_event_seq, first = first, first + len(record.events)
        return check(self.records)

    def all(self, kind):
        return [e for _, record in self.records for e in record.events if isinstance(e, kind)]

    def order(self, label, kind=None):
        """An order's events, or those of one kind."""
        events = self.all(OrderEvent)
        order_id = next(event.order_id for event in events if event.terms.client_id == label)
        return [e for e in events if e.order_id == order_id and kind in (None, e.event_type)]

    def drop(self, events):
        for _, record in self.records:
            record.events = [e for e in record.events if not any(e is gone for gone in events)]

    def repeat(self, event):
        self.records[-1][1].events.append(event)


def put(events, **fields):
    assert events
    for event in events:
        for name, value in fields.items():
            setattr(event, name, value)


def in_turn(*doctors):
    return lambda journal: [doctor(journal) for doctor in doctors]


def terms(label, **fields):
    return lambda journal: put([event.terms for event in journal.order(label)], **fields)


def instructions(label, **fields):
    def doctor(journal):
        for event in journal.order(label):
            event.terms.instructions = replace(event.terms.instructions, **fields)

    return doctor


def events(label, kind, **fields):
    return lambda journal: put(journal.order(label, kind), **fields)


def every(kind, **fields):
    return lambda journal: put(journal.all(kind), **fields)


def symbol(**fields):
    return every(SymbolEvent, **fields)


def without(label, kind):
    return lambda journal: journal.drop(journal.order(label, kind))
