"""Reads the lines about away venues, the operator, the clock, disconnects and restarts."""

from typing import Final

from exchange.model.commands import AwayQuote
from exchange.model.errors import InputError
from ports.scenario import steps, tokens
from ports.scenario.declarations import Declarations

MARKET_WORDS: Final = (
    "quote",
    "sale",
    "close",
    "sscb",
    "halt",
    "resume",
    "halt-market",
    "away",
    "at",
    "wait",
    "next-day",
    "disconnect",
    "restart",
)
_MAX_WAIT_SECONDS: Final = 24 * 3600


def read_market_step(first: str, words: list[str], declarations: Declarations) -> steps.Step:
    match first:
        case "quote":
            symbol, venue, bid, ask = tokens.exactly(words, 4, "quote ACME NYSE 5.00x500 5.10x500")
            where = (declarations.symbol(symbol), tokens.name(venue, "venue"))
            return steps.QuoteAway(AwayQuote(*where, *_quote_side(bid), *_quote_side(ask)))
        case "sale":
            return _sale(words, declarations)
        case "close":
            symbol, price = tokens.exactly(words, 2, "close ACME 5.50")
            return steps.OfficialClose(declarations.symbol(symbol), tokens.price(price))
        case "sscb":
            symbol, state = tokens.exactly(words, 2, "sscb ACME on|off")
            return steps.Breaker(declarations.symbol(symbol), tokens.on_or_off(state))
        case "halt" | "resume":
            (symbol,) = tokens.exactly(words, 1, f"{first} ACME")
            return steps.HaltSymbol(declarations.symbol(symbol), halted=first == "halt")
        case "halt-market":
            (level,) = tokens.exactly(words, 1, "halt-market 1|2|3")
            return steps.HaltMarket(tokens.count(level, "the level", least=1, most=3))
        case "away":
            return _away(words)
        case "at":
            (time,) = tokens.exactly(words, 1, "at 15:59:30")
            return steps.At(tokens.time_of_day(time))
        case "wait":
            return _wait(words)
        case "disconnect":
            (port,) = tokens.exactly(words, 1, "disconnect PORT")
            return steps.Disconnect(sender=declarations.port(port))
    tokens.exactly(words, 0, f"{first}, alone on its line")
    return steps.NextDay() if first == "next-day" else steps.Restart()


def _quote_side(word: str) -> tuple[int, int]:
    if word == "-":
        return 0, 0
    price, times, size = word.partition("x")
    if not times:
        raise InputError(
            f"{tokens.quoted(word)} is not a bid or offer; use 5.00x500, or - for none"
        )
    return tokens.price(price), tokens.count(size, "a quote's size")


def _sale(words: list[str], declarations: Declarations) -> steps.Step:
    symbol, price, *rest = tokens.at_least(words, 2, "sale ACME 4.95")
    size = tokens.pairs(rest, ["size"]).get("size")
    shares = tokens.count(size, "a sale's size", least=1) if size else 0
    return steps.SaleAway(declarations.symbol(symbol), tokens.price(price), shares)


def _away(words: list[str]) -> steps.Step:
    mode, *rest = tokens.at_least(words, 1, "away hold|release, or away refuse|silent|normal VENUE")
    tokens.one_of(mode, "away mode", ("hold", "release", "refuse", "silent", "normal"))
    if mode in ("hold", "release"):
        tokens.exactly(rest, 0, f"away {mode}")
        return steps.HoldAway(held=mode == "hold")
    (venue,) = tokens.exactly(rest, 1, f"away {mode} VENUE")
    return steps.AwayMode(tokens.name(venue, "venue"), mode)


def _wait(words: list[str]) -> steps.Step:
    (seconds,) = tokens.exactly(words, 1, "wait SECONDS")
    duration_ns = tokens.amount(seconds, "a wait") * 100_000
    if not 0 < duration_ns <= _MAX_WAIT_SECONDS * 10**9:
        raise InputError(f"a wait must be above 0 and at most {_MAX_WAIT_SECONDS} seconds")
    return steps.Wait(duration_ns)
