"""Notes and `today` on a scenario's control lines."""

import pytest

from exchange.model.errors import InputError
from exchange.model.events import AuditEvent
from ports.scenario.parser import parse
from support.journal_tampering import Journal
from support.scenarios import CAST


def test_each_control_keeps_its_note():
    journal = Journal(
        "ALPHA set * max_rate=5 today note set it today / ALPHA kill ALPHA note runaway"
        " / ALPHA release ALPHA note mended / ALPHA mass-cancel ALPHA ACME note going home"
    )
    notes = {event.note for event in journal.all(AuditEvent)} - {""}
    assert notes == {"set it today", "runaway", "mended", "going home"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ALPHA set * max_rate=5 note busy today", "put it before note"),
        ("ALPHA set * max_rate=5 note", "the note is empty"),
        pytest.param("ALPHA kill ALPHA note " + "x" * 501, "the limit is 500", id="long note"),
        ("ALPHA set * today", "write it as"),
        ("ALPHA kill ALPHA today", "write it as"),
    ],
)
def test_a_line_that_could_be_misread_is_refused(line, words):
    with pytest.raises(InputError, match=words):
        parse(CAST + line)
