"""Today's credit alerts by firm. The index is updated when it is read, at no cost to trading."""

from collections import defaultdict

from exchange.model.events import ExposureAlert
from ports.engine.engine import Engine


class AlertIndex:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._day = engine.gate.day
        self._indexed = 0
        self._by_firm: dict[str, list[ExposureAlert]] = defaultdict(list)

    def of(self, firm: str) -> list[ExposureAlert]:
        """The alerts of the firm and its participants, oldest first. Do not change the list."""
        gate, alerts = self._engine.gate, self._engine.alerts
        if gate.day.index != self._day.index or len(alerts) < self._indexed:
            self._day, self._indexed = gate.day, 0
            self._by_firm.clear()
        for alert in alerts[self._indexed :]:
            for reader in {alert.firm, gate.directory.responsible_member(alert.firm)}:
                self._by_firm[reader].append(alert)
        self._indexed = len(alerts)
        return self._by_firm[firm]
