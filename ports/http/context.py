"""What a route is given: the request (`Call`), and the engine with the API's indexes (`Site`)."""

import logging
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any, Final

import trio
from litestar import Request
from litestar.exceptions import PermissionDeniedException
from litestar.params import QueryParameter

from exchange.journal.records import Record
from exchange.model.enums import Scope
from exchange.model.events import OPERATOR, Firm, StaffUser
from exchange.model.symbols import canonical
from exchange.rules.instrument import ReferencePrices
from ports.engine.auditor import MAX_NOTE_LENGTH, Attribution
from ports.engine.engine import Engine
from ports.http.admission import Claim
from ports.http.alerts import AlertIndex
from ports.http.bodies import read_json
from ports.http.history import History
from ports.http.journal_queries import Reader
from ports.http.order_index import SymbolIndex
from ports.http.recent import Recent
from risk.gate import Gate

log: Final = logging.getLogger(__name__)

# Keys of the ASGI scope's `state`.
SITE: Final = "site"
CREDENTIAL: Final = "credential"
CLAIM: Final = "claim"

NoteParameter = Annotated[
    str, QueryParameter(description="The reason for the change, kept in the audit trail")
]

_MAX_RECALLED_BYTES: Final = 8 << 20


class Site:
    """The engine, and the recent events and indexes that the API keeps for all its requests."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.recent = Recent(engine.gate.directory)
        self.recent.display.note_recovered(engine.gate.port_risks.values())
        self.history = History(engine)
        self.reader = Reader(engine)
        self.alerts = AlertIndex(engine)
        # For the streams: by caller, the number of a beat and each topic's fingerprint at it.
        self.fingerprints: dict[str, tuple[int, dict[str, object]]] = {}
        self.by_symbol: dict[str, SymbolIndex] = defaultdict(SymbolIndex)  # by port
        self._symbols: list[str] = []
        # The part of today's journal that was written before `recent` began to watch.
        committer = engine.committer
        end = (
            engine.journal.position
            if committer.commits_durable == committer.commits_written
            else committer.position
        )
        self._unwatched = range(engine.day_roll.day_position, end)
        self._recalling = trio.Lock()
        self._watched_to = end

    def watch(self, record: Record) -> None:
        position = self.engine.journal.position
        self.recent.watch(record, position - self._watched_to)
        self._watched_to = position

    async def recall(self) -> None:
        """After a restart, refill the blotters from today's journal, if that is short enough."""
        if not 0 < len(self._unwatched) <= _MAX_RECALLED_BYTES:
            return
        earlier = Recent(self.engine.gate.directory)
        async with self._recalling:
            if self._unwatched:
                await self.reader.study(self.reader.records_in(self._unwatched), earlier.take_in)
                self.recent.put_before(earlier)
                self._unwatched = range(0)

    async def recall_early(self) -> None:
        """Refill the blotters before a request needs them. On failure, that request tries again."""
        try:
            await self.recall()
        except Exception:
            log.exception("today's journal could not be read for the blotters")

    def symbols(self) -> list[str]:
        """The symbols, sorted. A symbol is never removed while the exchange runs."""
        if len(self._symbols) != len(self.engine.gate.reference_prices):
            self._symbols = sorted(self.engine.gate.reference_prices)
        return self._symbols


@asynccontextmanager
async def open_site(engine: Engine) -> AsyncIterator[Site]:
    site = Site(engine)
    engine.watchers.append(site.watch)
    try:
        async with trio.open_nursery() as tasks:
            tasks.start_soon(site.history.keep)
            tasks.start_soon(site.recall_early)
            yield site
            tasks.cancel_scope.cancel()
    finally:
        engine.watchers.remove(site.watch)


def firm_of(credential: Firm | StaffUser | None) -> str:
    if credential is None:
        return ""
    return credential.firm if isinstance(credential, StaffUser) else credential.name


class Call(Request[Any, Any, Any]):
    """A request, with its caller and the exchange that it is made to."""

    @property
    def site(self) -> Site:
        site: Site = self.scope["state"][SITE]
        return site

    @property
    def credential(self) -> Firm | StaffUser | None:
        """The holder of the request's token when the request began; None with no valid token."""
        credential: Firm | StaffUser | None = self.scope["state"][CREDENTIAL]
        return credential

    @property
    def staff_user(self) -> StaffUser | None:
        return self.credential if isinstance(self.credential, StaffUser) else None

    @property
    def caller(self) -> str:
        """The firm for which the token acts, or OPERATOR; "" with no valid token."""
        return firm_of(self.credential)

    @property
    def user(self) -> str:
        """The named user whose token this is; "" for a firm's own token or the operator's."""
        return self.staff_user.name if self.staff_user else ""

    @property
    def attribution(self) -> Attribution:
        """Who makes this change and why. A route that uses it declares `note: NoteParameter`."""
        note = self.query_params.get("note", "")
        # A note that is too long is refused, and the record of that refusal leaves it out.
        return Attribution(self.user, note.strip() if len(note) <= MAX_NOTE_LENGTH else "")

    @property
    def claim(self) -> Claim:
        claim: Claim = self.scope["state"][CLAIM]
        return claim

    @property
    def engine(self) -> Engine:
        return self.site.engine

    @property
    def gate(self) -> Gate:
        return self.site.engine.gate

    @property
    def place(self) -> tuple[Scope, str]:
        """The port or the firm that the path names."""
        named = self.scope.get("path_params", {})
        if "port" in named:
            return Scope.PORT, named["port"]
        return Scope.FIRM, named.get("firm", "")

    def firms_at_place(self, participants: bool) -> list[str]:
        scope, name = self.place
        firm = self.gate.directory.firm_at(scope, name)
        wider = participants and scope is Scope.FIRM
        return [firm, *self.gate.directory.participants(firm)] if wider else [firm]

    def ports_at_place(self, participants: bool) -> list[str]:
        scope, name = self.place
        return [name] if scope is Scope.PORT else self.gate.directory.ports_of(name, participants)

    def controlled_firms(self) -> list[str]:
        if self.caller == OPERATOR:
            return []
        return [self.caller, *self.gate.directory.participants(self.caller)]

    def reference_prices(self, symbol: str) -> ReferencePrices:
        """The prices of a symbol in the path. An unknown symbol is a 403, as an unknown firm is."""
        prices = self.gate.reference_prices.get(canonical(symbol))
        if prices is None:
            raise PermissionDeniedException(f"unknown-symbol: {symbol!r:.40} is not traded here")
        return prices

    async def json(self) -> Any:
        return read_json(await self.body())
