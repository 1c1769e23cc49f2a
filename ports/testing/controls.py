"""What a test can do as the operator, or as a firm's risk officer. Prices are dollars."""

import datetime as dt
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from exchange.model.enums import Scope
from exchange.model.symbols import canonical
from exchange.rules.trading_hours import eastern_to_ns
from ports.client.orders import Dollars, price_of, size_of
from ports.engine.auditor import Attribution, checked_note
from ports.engine.engine import Engine
from ports.inputs.limits_sheet import Controlled, read_limits
from ports.inputs.limits_table import read_table
from risk.directory import NotPermittedError


class Operator:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._operator = engine.operator

    async def quote(
        self,
        symbol: str,
        bid: Dollars | None,
        ask: Dollars | None,
        size: int = 100,
        venue: str = "NYSE",
    ) -> None:
        """Set an away venue's quote. None leaves that side empty."""
        bid, ask = (0 if price is None else price_of(price) for price in (bid, ask))
        size = size_of(size)
        await self._operator.quote(canonical(symbol), venue, bid, size, ask, size)

    async def sale(self, symbol: str, price: Dollars) -> None:
        """Report a trade of one round lot at an away venue."""
        await self._operator.sale(canonical(symbol), price_of(price))

    async def close(self, symbol: str, price: Dollars) -> None:
        """Set the official close. It is today's, or the previous day's if set before the open."""
        await self._operator.set_close(canonical(symbol), price_of(price))

    async def set_breaker(self, symbol: str, on: bool) -> None:
        await self._operator.set_breaker(canonical(symbol), on)

    async def halt(self, symbol: str) -> None:
        await self._operator.halt(canonical(symbol))

    async def resume(self, symbol: str) -> None:
        await self._operator.resume(canonical(symbol))

    async def advance_to(self, time: str) -> None:
        """Move the market's clock on to this Eastern time of the trading day, such as "15:59"."""
        moment = eastern_to_ns(dt.date.fromisoformat(self._engine.gate.day.date), time)
        if moment < self._engine.clock.market_ns():
            raise ValueError(f"the market's clock is past {time}, and never goes back")
        await self._operator.advance_to(moment)

    async def next_day(self) -> None:
        await self._operator.next_day()

    async def drop_connection(self, port: str) -> None:
        await self._operator.drop_connection(port)

    async def delay_reports(self, port: str, seconds: float) -> None:
        await self._operator.delay_reports(port, seconds)

    async def skip_number(self, port: str) -> None:
        await self._operator.skip_seq_num(port)


class Firm:
    """One firm's risk controls. An action that the firm may not take raises PermissionError."""

    def __init__(self, engine: Engine, name: str) -> None:
        self._risk_admin = engine.risk_admin
        self._gate = engine.gate
        self._name = name

    async def set_port(
        self, port: str, *, today: bool = False, note: str = "", **settings: object
    ) -> None:
        """Change the risk settings that this firm has put on a port. None clears a setting.

        With `today` the values last until the day's roll. `note` is kept in the audit trail.
        """
        await self._set(Scope.PORT, port, settings, today, note)

    async def set_firm(
        self, firm: str, *, today: bool = False, note: str = "", **settings: object
    ) -> None:
        """As `set_port`, on a firm. The firm "*" is this member's default for its participants."""
        scope, name = (Scope.DEFAULT, self._name) if firm == "*" else (Scope.FIRM, firm)
        await self._set(scope, name, settings, today, note)

    async def _set(
        self, scope: Scope, name: str, settings: dict[str, object], today: bool, note: str
    ) -> None:
        by = _because(note)
        with _permitted():
            await self._risk_admin.change_settings(self._name, scope, name, settings, by, today)

    async def apply_sheet(self, file: str | Path, today: bool = False, note: str = "") -> None:
        """Apply a limits sheet (.csv or .xlsx), all of it or none, as `gatebook risk apply` does.

        A fault in the sheet raises ValueError, with its row and column. Whatever the reading of
        the sheet or of its lists left out gives a warning.
        """
        path = Path(file)
        data = path.read_bytes()
        lists = {name: _list_beside(path, name) for name in read_table(data).list_files()}
        sheet = read_limits(data, lists, self._controlled())
        left_out = [text for one in sheet.lists for text in one.report.warnings(one.setting)]
        for text in (*sheet.warnings, *left_out):
            warnings.warn(f"{path}: {text}", stacklevel=2)
        await self._risk_admin.settings.apply(
            self._name, sheet.edits, _because(note), today, skip_unchanged=True
        )

    def _controlled(self) -> Controlled:
        author, directory = self._name, self._gate.directory
        firms = {
            firm: directory.ports_of(firm) for firm in (author, *directory.participants(author))
        }
        targets = [(Scope.DEFAULT, author), *((Scope.FIRM, firm) for firm in firms)]
        targets += [(Scope.PORT, port) for port in directory.ports_of(author, True)]
        layers = {target: self._gate.layers.lasting(target, author) for target in targets}
        lasting = {target: layer for target, layer in layers.items() if layer}
        return Controlled(author, not directory.firms[author].sponsor, firms, lasting)

    async def kill(self, firm: str, *, note: str = "") -> None:
        """Set the kill switch on `firm`, and wait until it has no open orders."""
        with _permitted():
            await self._risk_admin.kill(self._name, firm, _because(note))

    async def release(self, firm: str, *, note: str = "") -> None:
        with _permitted():
            await self._risk_admin.release(self._name, firm, _because(note))


def _because(note: str) -> Attribution:
    return Attribution(note=checked_note(note))


def _list_beside(sheet: Path, name: str) -> bytes | str:
    """Return the contents of a list that a sheet names, or why it cannot be read."""
    try:
        return (sheet.parent / name.replace("\\", "/")).read_bytes()
    except OSError as error:
        return f"{name}: {str(error.strerror).lower()}"


@contextmanager
def _permitted() -> Iterator[None]:
    try:
        yield
    except NotPermittedError as error:
        raise PermissionError(str(error)) from None
