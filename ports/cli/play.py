"""`gatebook market play`: replay real quotes and trades into the simulated away venues."""

import datetime as dt
import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Final

import click

from exchange.model.commands import AwayQuote, Sale
from exchange.model.errors import InputError
from exchange.model.prices import format_price
from exchange.model.symbols import canonical
from exchange.rules.trading_hours import SECOND, to_eastern
from ports.cli.remote import Json, Remote, connected, part
from ports.inputs.taq import SizeUnit, read_market

Tick = AwayQuote | Sale

_BATCH: Final = 1000
_EARLY_SECONDS: Final = 0.005  # a tick that is due within this time joins the current batch
_TIME: Final = click.DateTime(["%H:%M", "%H:%M:%S"])


@click.command()
@click.argument("quotes", type=Path)
@click.argument("trades", type=Path, required=False)
@click.option("--symbol", required=True, help="The exchange's symbol that receives the data.")
@click.option(
    "--speed", type=float, default=1.0, help="A multiple of real time. 0 plays as fast as possible."
)
@click.option("--source", default="", help="The symbol to read, if the files have several.")
@click.option(
    "--from", "start", type=_TIME, metavar="HH:MM", help="Start each day at this Eastern time."
)
@click.option("--to", "end", type=_TIME, metavar="HH:MM", help="End each day at this Eastern time.")
@click.option("--roll", is_flag=True, help="Roll the exchange's day between the files' days.")
@click.option(
    "--fill",
    is_flag=True,
    help="Fill each displayed order that the tape trades or quotes through.",
)
@click.option(
    "--sizes",
    type=click.Choice(["lots", "shares"]),
    help="The unit of quote sizes.  [default: shares from 2025-11-03, and round lots before]",
)
@click.option(
    "--date",
    type=click.DateTime(["%Y-%m-%d", "%Y%m%d"]),
    metavar="YYYY-MM-DD",
    help="The date of rows that have only a time.  [default: the one in the file's name]",
)
@connected
def play(
    remote: Remote,
    quotes: Path,
    trades: Path | None,
    symbol: str,
    speed: float,
    source: str,
    start: dt.datetime | None,
    end: dt.datetime | None,
    roll: bool,
    fill: bool,
    sizes: SizeUnit | None,
    date: dt.datetime | None,
) -> None:
    """Play recorded quotes, trades or bars into the away venues. Nights are skipped.

    Each file's headings say which of the three it holds.
    """
    if math.isnan(speed) or 0 < speed < 0.001 or speed < 0:
        raise InputError("--speed must be at least 0.001, or 0 to play as fast as possible")
    path = f"/v1/symbols/{part(canonical(symbol))}"
    lot = remote.ask("GET", path)["lot"]
    ticks = read_market(quotes, trades, symbol, lot, source, sizes, date.date() if date else None)
    hours = start.time() if start else dt.time.min, end.time() if end else dt.time.max
    played = Counter({"days": 0, "quotes": 0, "sales": 0})
    quoting: dict[str, None] = {}  # the venues that have quoted in the day being played
    for _, day in groupby(ticks, key=lambda tick: to_eastern(tick.time).date()):
        if roll and played["days"]:
            remote.ask("POST", "/v1/next-day")
        elif quoting:  # no venue's quote outlives its day; a roll empties them too
            empty = [_json(AwayQuote(symbol, venue, 0, 0, 0, 0)) for venue in quoting]
            remote.ask("POST", f"{path}/tape", {"events": empty})
        quoting.clear()
        played["days"] += 1
        for batch in _paced(_between(day, *hours), speed or math.inf):
            body: Json = {"events": list(map(_json, batch))}
            answer = remote.ask("POST", f"{path}/tape", body | {"fill": True} if fill else body)
            played.update(quotes=answer["quotes"], sales=answer["sales"])
            quoting.update((tick.venue, None) for tick in batch if isinstance(tick, AwayQuote))
    remote.say(played, f"Played {played['quotes']:,} quotes and {played['sales']:,} sales.")


def _between(day: Iterable[Tick], start: dt.time, end: dt.time) -> Iterator[Tick]:
    """Yield the ticks from `start` to `end`, after each venue's last quote from before `start`."""
    latest_quotes: dict[str, AwayQuote] = {}
    for tick in day:
        time_of_day = to_eastern(tick.time).time()
        if time_of_day >= end:
            return
        if time_of_day >= start:
            for quote in latest_quotes.values():
                quote.time = tick.time
                yield quote
            latest_quotes.clear()
            yield tick
        elif isinstance(tick, AwayQuote):
            latest_quotes[tick.venue] = tick


def _paced(ticks: Iterable[Tick], speed: float) -> Iterator[list[Tick]]:
    batch: list[Tick] = []
    began, first = 0.0, 0
    for tick in ticks:
        if not began:
            began, first = time.monotonic(), tick.time
        due = began + (tick.time - first) / SECOND / speed
        is_early = due > time.monotonic() + _EARLY_SECONDS
        if batch and (is_early or len(batch) == _BATCH):
            yield batch
            batch = []
        if is_early:
            time.sleep(max(0, due - time.monotonic()))
        batch.append(tick)
    if batch:
        yield batch


def _json(tick: Tick) -> Json:
    if isinstance(tick, Sale):
        return {"type": "sale", "price": format_price(tick.price), "size": tick.size}
    return {
        "type": "quote",
        "venue": tick.venue,
        "bid": format_price(tick.bid),
        "bid_size": tick.bid_size,
        "ask": format_price(tick.ask),
        "ask_size": tick.ask_size,
    }
