"""A port's life: it is added, its member disconnects or is logged out, or there is a restart."""

from collections.abc import Callable

from exchange.journal.state import JournalState
from exchange.model.events import PortSpec
from exchange.model.reasons import Reason
from ports.config.model import Config
from ports.engine import protocols
from ports.engine.group_commit import GroupCommitter
from ports.engine.mass_cancels import MassCancels
from ports.engine.port import ControlHandler, Port, PortContext


class PortLifecycle:
    def __init__(
        self,
        config: Config,
        port_context: PortContext,
        ports: dict[str, Port],
        committer: GroupCommitter,
        cancels: MassCancels,
        handle_control: ControlHandler,
        market_keeps_requests: bool,
    ) -> None:
        # Connections that have given up their port but still have output to send, by port. Each
        # value cuts that connection off, and is given the reason.
        self.closing_connections: dict[str, Callable[[str], None]] = {}
        self._config = config
        self._context = port_context
        self._ports = ports
        self._committer = committer
        self._cancels = cancels
        self._handle_control = handle_control
        self._market_keeps_requests = market_keeps_requests
        self._drop_ports: dict[str, list[Port]] = {}  # by firm

    def add(self, spec: PortSpec) -> None:
        """Add a port while the exchange runs."""
        self._connect_drop_copies([self._create(spec)])

    def recover(self, state: JournalState) -> None:
        """Create every port that the journal knows, with its session as it was."""
        configured = {spec.name for spec in self._config.ports}
        for spec in state.port_specs.values():
            port = self._create(spec)
            port.retired = not spec.added and spec.name not in configured
            if spec.name in state.ports:
                port.restore(state.ports[spec.name], state.resend_spans[spec.name])
        self._connect_drop_copies(list(self._ports.values()))

    def _create(self, spec: PortSpec) -> Port:
        port = self._ports[spec.name] = Port(
            self._context,
            self._context.gate.add_port(spec),
            protocols.session(spec, self._config),
            self._handle_control,
            self._market_keeps_requests,
        )
        return port

    def _connect_drop_copies(self, new_ports: list[Port]) -> None:
        """A drop port gets the reports of its firm's ports, and of its participants' ports."""
        directory, affected = self._context.gate.directory, list(new_ports)
        drops = [port for port in new_ports if port.spec.protocol == "drop" and not port.retired]
        for drop in drops:
            self._drop_ports.setdefault(drop.spec.owner, []).append(drop)
        for firm in dict.fromkeys(drop.spec.owner for drop in drops):
            affected += [self._ports[name] for name in directory.ports_of(firm, True)]
        for port in affected:
            if port.spec.protocol != "drop":
                firms = dict.fromkeys((port.spec.owner, port.risk.member))
                port.drop_copies = [
                    drop for firm in firms for drop in self._drop_ports.get(firm, ())
                ]

    def after_disconnect(self, port: Port, was_logged_on: bool) -> None:
        """Finish the requests that were read, cancel on disconnect, and then free the port."""
        context = self._context

        async def finish() -> None:
            await port.drain_backlog()
            # When the exchange stops, the orders are left for the restart to cancel.
            if was_logged_on and port.spec.cancel_on_disconnect and not context.stopping:
                await self.cancel_on_disconnect(port)
            await context.notifier.wait_until(port.is_settled)
            port.in_use = False

        context.notifier.notify_all()
        context.background_tasks.start(finish)

    async def cancel_on_disconnect(self, port: Port) -> None:
        await self._cancels.start([port.name], Reason.DISCONNECT).done.wait()
        await self._committer.wait_durable()

    def after_restart(self) -> None:
        """A restart disconnects every port. A killed firm's orders are left to its kill switch."""
        names = [
            port.name
            for port in self._ports.values()
            if (port.spec.cancel_on_disconnect or port.retired) and not port.risk.killed_by
        ]
        self._cancels.start(names, Reason.DISCONNECT)

    async def log_everyone_out(self, text: str, end_of_day: bool) -> None:
        """Send each connected member a logout, and wait until every port is free."""
        for port in self._ports.values():
            if port.hang_up is not None and port.session is not None and not port.session.closing:
                port.session.log_out(text, self._context.wall_ns(), end_of_day)
                port.mark_dirty()
        for port in list(self._ports.values()):
            while port.in_use:
                await self._context.notifier.wait()
