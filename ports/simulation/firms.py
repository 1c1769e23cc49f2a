"""The simulated traders' firms and ports. Their orders pass a gate and are journaled like any."""

from itertools import count
from typing import Final

from exchange.model.commands import CancelOrder, NewOrder
from exchange.model.enums import RoutingStrategy, Side, SlideMode, TimeInForce
from exchange.model.errors import InputError
from exchange.model.events import PortSpec
from exchange.model.order_terms import OrderInstructions, OrderTerms
from exchange.rules.instrument import Instrument
from ports.config.model import Config
from ports.engine.engine import Engine
from ports.order_entry.session_requests import Request
from ports.simulation.traders import Order

MAKER_PORT: Final = "SIM-MAKER"
TAKER_PORT: Final = "SIM-TAKER"
FIRMS: Final = {MAKER_PORT: "SIMULATED-MAKER", TAKER_PORT: "SIMULATED-TAKER"}

_RESTING: Final = OrderInstructions(
    route=RoutingStrategy.BOOK_ONLY, post_only=True, slide=SlideMode.CANCEL_BACK
)
_TAKING: Final = OrderInstructions(route=RoutingStrategy.BOOK_ONLY)
_SWEEPING: Final = OrderInstructions(route=RoutingStrategy.BOOK_ONLY, iso=True)


def require_possible(config: Config, option: str) -> None:
    """Raise InputError if this exchange cannot have simulated traders. `option` asked for them."""
    if config.cluster is not None:
        raise InputError(
            f"{option} does not work on a cluster: the simulated traders need the books in their"
            " own process. Use a configuration with no [cluster] table"
        )
    names = [firm.name for firm in config.firms] + [port.name for port in config.ports]
    for name in names:
        if name.upper() in (*FIRMS, *FIRMS.values()):
            raise InputError(
                f"{option} needs the name {name.upper()} for a simulated trader;"
                " rename that firm or port in the configuration"
            )


def is_simulated(engine: Engine, port_name: str) -> bool:
    port = engine.ports.get(port_name)
    return (
        port is not None and port.spec.protocol == "direct" and port.spec.owner == FIRMS[port_name]
    )


async def open_port(engine: Engine, name: str, option: str) -> "SimulatedPort":
    """Return a simulated trader's port. The first use of a data folder adds it, and its firm.

    The port cancels on disconnect, so every start cancels what the last run left of its orders.
    `option` is the flag that asked for the trader. Errors name it, and ClOrdIDs start with it.
    """
    require_possible(engine.config, option)
    firm_name = FIRMS[name]
    if not is_simulated(engine, name):
        directory = engine.gate.directory
        firm = directory.firms.get(firm_name)
        # A firm with no token, sponsor or port is ours, from a start that was cut short.
        in_use = firm is not None and (
            firm.token_sha256
            or firm.sponsor
            or not firm.added
            or directory.ports_of(firm_name, True)
        )
        if in_use or name in engine.ports:
            raise InputError(
                f"{option} needs the name {firm_name if in_use else name} for a simulated trader,"
                " but the journal has a firm or port of that name; use another data folder"
            )
        if firm is None:
            await engine.operator.add_firm(firm_name)
        if name not in engine.ports:  # another request may have added it meanwhile
            await engine.operator.add_port(PortSpec(name, firm_name, "direct"))
    return SimulatedPort(engine, name, option.lstrip("-"))


class SimulatedPort:
    def __init__(self, engine: Engine, name: str, id_prefix: str) -> None:
        self._port = engine.ports[name]
        self._context = engine.port_context
        # Each request uses up a gate number, so no id of an earlier run is used again.
        self._ids = (f"{id_prefix}-{number}" for number in count(engine.gate.next_gate_seq))

    def is_open(self, client_id: str) -> bool:
        return client_id in self._port.risk.by_client_id

    async def send(
        self, instrument: Instrument, cancels: list[str], orders: list[Order]
    ) -> dict[str, Order]:
        """Send cancels and then orders to the gate, and return the orders by their ids.

        Nothing is sent while the day rolls or the exchange stops. Waiting for the roll's end
        could deadlock, since the roll waits for members' orders, which may wait for this call.
        """
        if self._context.paused or not (cancels or orders):
            return {}
        name, ids = self._port.name, self._ids
        requests: list[Request] = [CancelOrder(name, next(ids), old) for old in cancels]
        entered = {next(ids): order for order in orders}
        requests += [
            NewOrder(_terms(name, client_id, instrument, order))
            for client_id, order in entered.items()
        ]
        if not self._port.accept(requests):
            await self._context.background_tasks.run_to_completion(self._port.drain_backlog)
        return entered


def _terms(port: str, client_id: str, instrument: Instrument, order: Order) -> OrderTerms:
    if order.immediate:
        tif, instructions = TimeInForce.IOC, _SWEEPING if order.sweep else _TAKING
    else:
        tif, instructions = TimeInForce.DAY if instrument.options else TimeInForce.GTX, _RESTING
    side = Side.BUY if order.buy else Side.SELL
    return OrderTerms(
        port, client_id, instrument.symbol, side, order.size, order.price, tif, instructions
    )
