"""The report as one HTML page, which has no script and makes no request."""

import base64
import hashlib
import json
from collections.abc import Iterator
from html import escape
from importlib import resources
from typing import Final

from exchange.model.enums import Scope
from ports.report import wording
from ports.report.client_section import ClientSection, never_set, percent_badge
from ports.report.evidence import Client, Evidence
from ports.report.markup import Html, table, tag
from risk.settings import SETTINGS

_STYLE: Final = resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8")
_STYLE_HASH: Final = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
# The page states this policy itself, so that it also holds once the page is saved as a file.
CONTENT_SECURITY_POLICY: Final = (
    f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; base-uri 'none'; form-action 'none'"
)

_DISCLAIMER: Final = (
    "Gatebook is a simulated exchange. It is not affiliated with Cboe, and no order in this report"
    " reached a real market."
)
_METHOD: Final = (
    "Every figure comes from the exchange's journal. Times are New York's, by the exchange's wall"
    " clock, as in the audit trail. A trading day runs from one roll of the day to the next.",
    "Where several values of a control are in force, the strictest binds. The sponsor's value on a"
    " firm takes the place of its default, but lists and blocks always bind together. A sponsor's"
    " credit limits on itself also cover its clients, and appear only in its own section.",
    "Gross exposure is open orders plus the day's fills, buys and sells added together. Net"
    " exposure is buys less sells, either way. Both come from the gate's own ledger. They leave out"
    " what the gate held for an instant for three kinds of request, none of which traded: one that"
    " a crash lost, a replace that came after its whole size had filled, and one that a book"
    " refused for a reason that the gate also gives.",
    "Highest use is the greatest share of a limit as that limit stood at the time. It can pass 100%"
    " when a limit is lowered below what is already held, because resting orders stay. Use is not"
    " measured for rates, duplicates, collars and daily volume; their refusals are counted.",
    "In a plot, the shaded area is the use, the dashed line is the limit and the dot is the peak."
    " Each trading day spans the time from its first order to its last.",
    "A control counts as never set if no value that could refuse an order was in force on the firm"
    " or on any of its ports. The user and the reason are shown only for your own acts and for"
    " those of your clients.",
)


def _warnings(evidence: Evidence) -> list[str]:
    """Sentences about all that the report leaves out."""
    sentences = [*evidence.gaps, *evidence.notices]
    if not evidence.days and not sentences:
        sentences.append("The exchange had no trading day in this range.")
    cut = sum(
        any(total > len(getattr(client, name)) for name, total in client.totals.items())
        for client in evidence.clients.values()
    )
    if cut:
        sentences.append(
            f"Some tables of {wording.counted(cut, 'firm')} are too long to list in full. Each says"
            " so, and the counts are whole. Ask for fewer days or for one firm."
        )
    return sentences


def facts(evidence: Evidence) -> str:
    """What the report covers, as JSON for programs. `complete` is false if there is a gap."""
    dates = {day.date for day in evidence.days}
    return json.dumps(
        {
            "complete": not evidence.gaps,
            "warnings": _warnings(evidence),
            "firms": len(evidence.clients),
            "days": len(dates),
            "first_day": min(dates, default=None),
            "last_day": max(dates, default=None),
        }
    )


def parts(evidence: Evidence) -> Iterator[str]:
    """The page, in pieces that are each quick to make."""
    title = f"Risk controls report: {_subject(evidence)}, {_range(evidence)}"
    yield (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{CONTENT_SECURITY_POLICY}">'
        f'<meta name="gatebook-report" content="{escape(facts(evidence))}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>{_STYLE}</style></head><body>\n"
    )
    yield _header(evidence)
    yield _summary(evidence)
    method = tag("ul", *(tag("li", paragraph) for paragraph in _METHOD))
    yield tag("section", tag("h2", "How to read this report"), method, css="method")
    for number, client in enumerate(evidence.clients.values(), 1):
        yield "\n" + ClientSection(evidence, client).html(f"firm-{number}")
    yield f"\n{tag('footer', 'End of the report. ', _DISCLAIMER)}</body></html>\n"


def _subject(evidence: Evidence) -> str:
    firms = evidence.request.firms
    if len(firms) == 1:
        return firms[0]
    return f"{evidence.request.caller} and its {wording.counted(len(firms) - 1, 'client')}"


def _range(evidence: Evidence) -> str:
    request = evidence.request
    first = request.first_date
    if not request.first_date_given and evidence.days:
        first = evidence.days[0].date
    return first if first == request.last_date else f"{first} to {request.last_date}"


def _header(evidence: Evidence) -> Html:
    request, dates = evidence.request, sorted({day.date for day in evidence.days})
    covered = wording.counted(len(dates), "trading day")
    if len(dates) > 1:
        covered += f", {dates[0]} to {dates[-1]}"
    if request.today in dates:
        covered += f"; {request.today} is still in progress"
    particulars = {
        "Range": _range(evidence),
        "Covered": covered + (" (incomplete)" if evidence.gaps else ""),
        "Prepared for": request.caller,
        "Prepared at": f"{wording.moment(request.now)}, New York time",
        "Rulebook": evidence.venue.upper() or "not known",
    }
    banner = Html()
    if sentences := _warnings(evidence):
        verdict = "This report is incomplete." if evidence.gaps else "Please note."
        listed = tag("ul", *(tag("li", sentence) for sentence in sentences))
        banner = tag("div", tag("strong", verdict), listed, css="warning", role="note")
    return tag(
        "header",
        tag("p", "Risk controls report · evidence for SEC Rule 15c3-5", css="kicker"),
        tag("h1", _subject(evidence)),
        banner,
        tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in particulars.items())),
        tag("p", _DISCLAIMER, css="disclaimer"),
    )


def _summary(evidence: Evidence) -> Html:
    headings = (
        *("Firm", ">Peak gross", ">Highest use", "Of", ">Accepted", ">Refused", ">Alerts"),
        *(">Changes", ">Refused attempts", ">Kills"),
        ">Controls not seen set" if evidence.gaps else ">Controls never set",
    )
    rows = [
        (tag("a", client.name, href=f"#firm-{number}"), *_figures(client, len(headings) - 1))
        for number, client in enumerate(evidence.clients.values(), 1)
    ]
    title = "Summary of the part that was read" if evidence.gaps else "Summary"
    return tag("section", tag("h2", title), table(headings, rows, css="summary"))


def _figures(client: Client, columns: int) -> list[object]:
    if not client.covered:
        return ["not covered", *[""] * (columns - 1)]
    gross = client.usage[Scope.FIRM, client.name, "gross_limit"].peak
    nearest = client.nearest()
    counts = [client.accepted, client.refusals.total()]
    counts += [client.totals[name] for name in ("alerts", "changes", "attempts", "kills")]
    return [
        wording.value_text("gross_limit", gross.value if gross else 0),
        percent_badge(nearest[1]) if nearest else tag("span", "no limit", css="high"),
        wording.measure_label(nearest[0]).removesuffix(" exposure").lower() if nearest else "",
        *(f"{count:,}" for count in counts),
        f"{len(never_set(client))} of {len(SETTINGS)}",
    ]
