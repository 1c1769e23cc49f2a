"""The wire protocols, by the word that a port's configuration uses."""

from exchange.model.events import PortSpec
from exchange.rules.rulebooks import RULEBOOKS
from ports.boe import protocol as boe
from ports.config.model import Config
from ports.fix import protocol as fix
from ports.order_entry.session import LogonReader, Session

# Which listener a port's member connects to. A "direct" port has none.
LISTENERS = {"fix": "fix", "drop": "fix", "boe": "boe"}


def logon_reader(listener: str, config: Config) -> LogonReader:
    return (boe.logon_reader if listener == "boe" else fix.logon_reader)(
        config.comp_id, config.limits
    )


def session(spec: PortSpec, config: Config) -> Session | None:
    if spec.protocol not in LISTENERS:
        return None
    make = boe.session if LISTENERS[spec.protocol] == "boe" else fix.session
    return make(spec, config.comp_id, config.limits, RULEBOOKS[config.venue])
