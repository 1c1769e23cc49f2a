"""Logs, at start-up, a report on the symbols file and each list that the configuration names."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Final

from exchange.model.enums import Scope
from exchange.model.events import Listing
from exchange.model.prices import DOLLAR
from exchange.model.symbols import VENDOR_SUFFIX, list_keys
from exchange.rules.instrument import Instrument, ReferencePrices
from exchange.rules.rulebooks import RULEBOOKS
from ports.config import firms
from ports.config.loader import FILE_NAME
from ports.config.model import Config
from ports.config.table import ConfigTable
from ports.inputs.list_report import ListReport, counted, named
from ports.inputs.symbol_lists import LoadedSymbols, load_list, load_symbols
from risk.cautions import NET_WITHOUT_GROSS
from risk.settings import SYMBOL_LISTS
from risk.symbol_lists import SymbolIndex

log = logging.getLogger(__name__)

# Among US shares only Berkshire's class A closes above this range, and almost none closes below it.
HIGHEST_USUAL_CLOSE: Final = 20_000 * DOLLAR
LOWEST_USUAL_CLOSE: Final = DOLLAR // 1000

Message = tuple[int, str]  # a logging level, and the text


def log_loads(config: Path | str, exchange_config: Config) -> None:
    """Log what was read from the files that `config` names, and warn of what was not."""
    file = Path(config)
    top = ConfigTable.read(file / FILE_NAME if file.is_dir() else file)
    for level, text in (*_symbols_file(top, exchange_config), *_risk_tables(top, exchange_config)):
        log.log(level, text)


def _messages(report: ListReport, name: str) -> Iterator[Message]:
    yield logging.INFO, f"{name}: {report.summary()}"
    yield from ((logging.WARNING, text) for text in report.warnings(name))


def _symbols_file(top: ConfigTable, config: Config) -> Iterator[Message]:
    if "symbols_file" not in top:
        return
    path = top.file_path("symbols_file")
    loaded = load_symbols(path)
    final = {listing.symbol: listing for listing in config.symbols}
    # A close in [symbols] was set deliberately by the operator, so it gets no warning.
    unchanged = [one for one in loaded.listings if final[one.symbol].close == one.close]
    _note_closes(loaded, unchanged)
    _note_spellings(loaded)
    yield from _messages(loaded.report, str(path))


def _note_closes(loaded: LoadedSymbols, listings: list[Listing]) -> None:
    report = loaded.report
    if missing := [listing.symbol for listing in listings if not listing.close]:
        what = f"no close, and so no short sale breaker, for {counted(len(missing), 'symbol')}"
        if not loaded.has_closes:
            headings = named([repr(cell[:30]) for cell in loaded.headings], len(loaded.headings))
            what += f" (no column is headed Close{'; there are ' if headings else ''}{headings})"
        report.note_symbols(what, missing)
    implausible = [
        f"{listing.symbol} at ${listing.close / DOLLAR:,.4f}".removesuffix("00")
        for listing in listings
        if 0 < listing.close < LOWEST_USUAL_CLOSE
        or (listing.close > HIGHEST_USUAL_CLOSE and "BRK.A" not in list_keys(listing.symbol))
    ]
    if implausible:
        report.note_symbols(counted(len(implausible), "implausible close"), implausible)


def _note_spellings(loaded: LoadedSymbols) -> None:
    first: dict[tuple[str, ...], str] = {}
    twice = [
        f"{earlier} and {listing.symbol}"
        for listing in loaded.listings
        if (earlier := first.setdefault(list_keys(listing.symbol), listing.symbol))
        != listing.symbol
    ]
    if twice:
        loaded.report.note_symbols("two spellings of one security, each with its own book", twice)
    if vendors := [one.symbol for one in loaded.listings if VENDOR_SUFFIX.search(one.symbol)]:
        loaded.report.note_symbols("orders must spell these with the vendor's suffix", vendors)


def _risk_tables(top: ConfigTable, config: Config) -> Iterator[Message]:
    rules = RULEBOOKS[config.venue]
    index: SymbolIndex | None = None
    reported: set[tuple[Path, str]] = set()  # many ports may name one file
    for scope, name, table in firms.risk_tables(top):
        layer = config.risk.get((scope, name), {})
        if "net_limit" in layer and not _has_gross_limit(config, scope, name):
            yield logging.WARNING, f"{table.name_of('net_limit')}: {NET_WITHOUT_GROSS}"
        for setting in SYMBOL_LISTS:
            symbols = layer.get(setting)
            if not isinstance(symbols, list):
                continue
            report, title = ListReport(len(symbols)), table.name_of(setting)
            if isinstance(table.values[setting], str):
                path = table.file_path(setting)
                if (path, setting) in reported:
                    continue
                reported.add((path, setting))
                report, title = load_list(path, setting).report, f"{title}: {path}"
            index = index or SymbolIndex(
                {one.symbol: ReferencePrices(Instrument(one, rules)) for one in config.symbols}
            )
            report.match(symbols, setting, index)
            yield from _messages(report, title)


def _has_gross_limit(config: Config, scope: Scope, name: str) -> bool:
    def has(scope: Scope, name: str) -> bool:
        return "gross_limit" in config.risk.get((scope, name), {})

    if has(scope, name):
        return True
    if scope is Scope.DEFAULT:
        return has(Scope.FIRM, name)
    if scope is Scope.PORT:
        ports = [port for port in config.ports if port.name == name]
        firm = ports[0].owner
    else:
        ports = [port for port in config.ports if port.owner == name and port.protocol != "drop"]
        firm = name
    sponsor = next(one.sponsor for one in config.firms if one.name == firm)
    on_every_port = bool(ports) and all(has(Scope.PORT, port.name) for port in ports)
    above = (Scope.FIRM, firm), (Scope.FIRM, sponsor), (Scope.DEFAULT, sponsor)
    return on_every_port or any(has(*target) for target in above)
