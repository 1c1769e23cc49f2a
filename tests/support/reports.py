"""Making a report straight from an engine, and reading its page as text."""

import html
import re

from ports.report import page
from ports.report.evidence import ReportRequest
from ports.report.reading import read_evidence


def request_of(engine, caller="ALPHA", firms=None, first=None, last=None):
    today = engine.gate.day.date
    firms = firms or [caller, *engine.gate.directory.participants(caller)]
    dates = first or "2000-01-01", last or today, first is not None, today
    return ReportRequest(caller, firms, *dates, engine.clock.wall_ns(), engine.committer.position)


def evidence_of(engine, caller="ALPHA", disk=None, has_time=lambda: True, **asked):
    member = engine.gate.directory.responsible_member(caller)
    request = request_of(engine, caller, **asked)
    return read_evidence(disk or engine.journal.disk, request, member, has_time)


def page_of(evidence):
    return "".join(page.parts(evidence))


def words(markup):
    body = markup[markup.index("<body>") :]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())
