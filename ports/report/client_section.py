"""One client's part of the page."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Final

from exchange.model.enums import Scope
from exchange.rules.reason_codes import REASON_CODES
from ports.report import wording
from ports.report.evidence import (
    PER_ORDER,
    RUNNING_TOTALS,
    Action,
    Actor,
    Change,
    Client,
    Evidence,
    Kill,
    Period,
)
from ports.report.markup import Html, join, small, table, tag
from ports.report.plots import plot
from ports.report.usage import Reading
from ports.report.wording import label, moment, value_text
from risk.settings import SETTINGS

MAX_PLOTS: Final = 12  # for one client
NOT_COVERED: Final = "Nothing is known: the report covers no time in which this firm was yours."

_SETTING_ORDER: Final = {setting: rank for rank, setting in enumerate(SETTINGS)}


def never_set(client: Client) -> list[str]:
    return [setting for setting in SETTINGS if setting not in client.ever_set]


def percent_badge(reading: Reading) -> Html:
    level = "high" if reading.value and reading.value * 10 >= reading.limit * 9 else ""
    return tag("span", wording.percent_used(reading), css=level)


class ClientSection:
    def __init__(self, evidence: Evidence, client: Client) -> None:
        self._evidence = evidence
        self._client = client
        # With a gap in the range, an absence is a fact only about the part that was read.
        self._qualifier = " in the part that was read" if evidence.gaps else ""

    def html(self, anchor: str) -> Html:
        client = self._client
        heading = tag("div", tag("h2", client.name), css="running")  # repeated on each page
        if not client.covered:
            return tag("section", heading, tag("p", NOT_COVERED), id=anchor, css="client")
        return tag(
            "section",
            heading,
            tag("p", self._introduction(), css="lead"),
            *self._controls(),
            *self._usage(),
            *self._periods(),
            *self._changes(),
            *self._actions("Refused attempts", "attempts", client.attempts),
            *self._alerts(),
            *self._refusals(),
            *self._kills(),
            *(self._actions("Other acts", "actions", client.actions) if client.actions else ()),
            id=anchor,
            css="client",
        )

    def _introduction(self) -> str:
        client = self._client
        sentences = [
            f"Sponsored by {client.sponsor}."
            if client.sponsor
            else "A member. Its gross and net exposure include those of any firms it sponsors.",
            f"Ports: {', '.join(client.ports) or 'none'}.",
            f"Orders and replaces accepted{self._qualifier}: {client.accepted:,}.",
        ]
        if client.joined:
            sentences.append(f"It is covered from {moment(client.joined)}, when it became yours.")
        if self._evidence.gaps:
            sentences.append("This report is incomplete; its first page says what is missing.")
        return " ".join(sentences)

    def _table(
        self, title: str, name: str, headings: Sequence[str], rows: Sequence[Sequence[object]]
    ) -> Iterator[Html]:
        total = self._client.totals.get(name, len(rows))
        if not total:
            yield tag("h3", title, tag("span", f"None{self._qualifier}."), css="empty")
            return
        yield tag("h3", title)
        if rows:
            yield table(headings, rows)
        kept = len(getattr(self._client, name)) if name in self._client.totals else total
        if total > kept:
            words = f"Only the first {kept:,} of {total:,} are listed. Ask for fewer days."
            yield tag("p", words, css="warning")

    def _controls(self) -> Iterator[Html]:
        client, rows = self._client, []
        for setting in SETTINGS:
            if setting in client.ever_set:
                elsewhere = "not set on the firm", "see the limits in force"
                value, source = client.final_values.get(setting, elsewhere)
                rows.append((label(setting), value, source, self._extent(setting)))
        yield tag("h3", "Controls")
        if rows:
            yield table(("Control", "Last value on the firm", "Set by", "In force"), rows)
        lacking = "; ".join(label(setting) for setting in never_set(client))
        title = f"Not set{self._qualifier}: " if self._qualifier else "Never set: "
        if lacking:
            yield tag("p", tag("strong", title), lacking, ".", css="lacking")

    def _extent(self, setting: str) -> object:
        client = self._client
        missed = sum(n for lacking, n in client.orders_lacking.items() if setting in lacking)
        if missed:
            return tag("span", f"{wording.counted(missed, 'order')} passed without it", css="high")
        if setting in client.ever_lacking:
            return f"In part; no order passed without it{self._qualifier}"
        return f"Throughout{self._qualifier}"

    def _when(self, date: str, time: int) -> Html:
        text = moment(time)
        day = "" if text.startswith(date) else f"trading day {date}"
        return join([tag("time", text), small(day)])

    def _usage(self) -> Iterator[Html]:
        days, rows, plots = self._evidence.days, [], []
        measures = (*RUNNING_TOTALS, *PER_ORDER)
        for (scope, name, setting), usage in sorted(
            self._client.usage.items(),
            key=lambda item: (item[0][0] is Scope.PORT, item[0][1], measures.index(item[0][2])),
        ):
            peak, nearest = usage.peak, usage.nearest
            if peak is None or (scope is Scope.PORT and nearest is None):
                continue
            title = wording.measure_label(setting) + (
                f", port {name}" if scope is Scope.PORT else ""
            )
            if nearest is None:
                share = join(["no limit"])
            elif nearest == peak or not peak.value:
                share = percent_badge(nearest)
            else:
                value, limit = (value_text(setting, one) for one in nearest[:2])
                detail = small(f"{value} of {limit}"), small(moment(nearest.time))
                share = join([percent_badge(nearest), *detail])
            when = self._when(days[peak.day].date, peak.time) if peak.value else ""
            value, limit = value_text(setting, peak.value), value_text(setting, peak.limit)
            rows.append((title, value, limit, when, share))
            if peak.value and usage.samples:
                plots.append((title, setting, usage))
        headings = ("Limit", ">Peak", ">Limit at the peak", "When", ">Highest use")
        yield from self._table(f"Peak use{self._qualifier}", "usage", headings, rows)
        if plots:
            yield tag("div", *(plot(*one, days) for one in plots[:MAX_PLOTS]), css="plots")
        if len(plots) > MAX_PLOTS:
            yield tag("p", f"Only the first {MAX_PLOTS} of {len(plots):,} plots are drawn.")

    def _periods(self) -> Iterator[Html]:
        periods = sorted(self._client.periods, key=lambda one: _SETTING_ORDER[one.setting])
        rows = [
            (
                label(period.setting),
                join([period.value, tag("em", "today only") if period.for_today else ""]),
                wording.layer_text(period.author, period.scope, period.name),
                _since(period.since, period.set_earlier),
                _until(period),
            )
            for period in periods
        ]
        headings = ("Control", "Value", "Set by", "From", "Until")
        return self._table("Limits in force", "periods", headings, rows)

    def _changes(self) -> Iterator[Html]:
        """Values that were changed together, as by a sheet, share a row."""
        rows = [
            (
                self._when(date, time),
                _who(actor),
                tag("span", wording.target_text(scope, name), css="target"),
                join(_change_line(change) for change in together),
                actor.note,
            )
            for (date, time, actor, scope, name), together in groupby(
                self._client.changes, attrgetter("date", "time", "actor", "scope", "name")
            )
        ]
        headings = ("When", "Who", "On", "Change", "Why")
        return self._table("Changes", "changes", headings, rows)

    def _actions(self, title: str, name: str, actions: list[Action]) -> Iterator[Html]:
        rows = [
            (
                self._when(action.date, action.time),
                _who(action.actor),
                join([action.what, small(action.refused and f"refused: {action.refused}")]),
                action.actor.note,
            )
            for action in actions
        ]
        return self._table(title, name, ("When", "Who", "What", "Why"), rows)

    def _alerts(self) -> Iterator[Html]:
        rows = [
            (
                self._when(date, alert.time),
                f"{label(alert.setting)}, {wording.target_text(alert.scope, alert.name)}",
                f"{alert.percent}%",
                value_text(alert.setting, alert.exposure),
                value_text(alert.setting, alert.limit),
            )
            for date, alert in self._client.alerts
        ]
        headings = ("When", "Limit", ">Level", ">Exposure", ">Limit then")
        return self._table("Alerts", "alerts", headings, rows)

    def _refusals(self) -> Iterator[Html]:
        rows = [
            (
                tag("code", reason.value),
                REASON_CODES[reason].description if reason in REASON_CODES else "",
                label(setting),
                f"{count:,}",
            )
            for (reason, setting), count in self._client.refusals.most_common()
        ]
        headings = ("Reason", "Meaning", "Control", ">Requests")
        return self._table("Refusals by reason", "refusals", headings, rows)

    def _kills(self) -> Iterator[Html]:
        headings = ("Set", "By", "Lifted", "Duration")
        return self._table("Kills", "kills", headings, [self._kill(k) for k in self._client.kills])

    def _kill(self, kill: Kill) -> tuple[object, ...]:
        scope = "" if kill.firm == self._client.name else f"on {kill.firm} and all its clients"
        emptied = f"nothing open by {moment(kill.confirmed)}" if kill.confirmed else ""
        length = wording.duration(kill.until - kill.since) if kill.since else "not known"
        if kill.released_by is None:
            lifted = join([tag("span", "Still set", css="high"), small(moment(kill.until))])
            length = f"at least {length}" if kill.since and "under" not in length else "not known"
        else:
            by = kill.released_by
            lifted = join([tag("time", moment(kill.until)), small(_name(by)), small(by.note)])
        return (
            join([_since(kill.since, kill.set_earlier), small(emptied)]),
            join([_name(kill.actor), small(scope), small(kill.actor.note)]),
            lifted,
            length,
        )


def _change_line(change: Change) -> Html:
    words = f"{label(change.setting)}: {change.old} → {change.new}"
    return tag("div", words, small(change.remark), css="change")


def _name(actor: Actor) -> str:
    return f"{actor.firm} ({actor.user})" if actor.user else actor.firm


def _who(actor: Actor) -> Html:
    return join([actor.firm, small(actor.user)])


def _since(time: int, set_earlier: bool) -> Html:
    if not time:
        return join(["before the time covered"])
    return join([tag("time", moment(time)), small("set earlier" if set_earlier else "")])


def _until(period: Period) -> Html:
    if period.until:
        return tag("time", moment(period.until))
    return join(["not known" if period.cut_off else "end of the range"])
