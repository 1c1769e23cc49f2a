"""Which units have the books. A migration retires them all, and a new *generation* takes over.

Each generation has keys of its own, so one write to the layout's state moves every book. That state
has a fence like a role's: a migration raises it as it begins, and is `settled` at it as it ends.
"""

import json
from dataclasses import dataclass
from typing import Final, NamedTuple

import msgspec

from ports.config.model import ClusterConfig

LAYOUT: Final = "layout"


class Generation(NamedTuple):
    number: int
    units: int

    def role(self, unit: int) -> str:
        """The unit's name in its Valkey keys."""
        return f"unit-{unit}" if self.number == 1 else f"unit-{unit}.{self.number}"

    def roles(self) -> list[str]:
        return [self.role(unit) for unit in range(1, self.units + 1)]


@dataclass(frozen=True)
class Placement:
    current: Generation
    symbols: str  # `cluster.symbols`, as `listed` gives it
    retired: list[Generation]  # oldest first
    stamps: dict[int, int]  # by unit: its first id that no retired unit has used
    unsettled: bool  # a migration has begun and not ended

    def names(self) -> dict[str, str]:
        """The role of each current unit, by the name that users know it by."""
        return {f"unit-{unit}": role for unit, role in enumerate(self.current.roles(), 1)}

    def retired_names(self) -> dict[str, str]:
        return {
            f"unit-{unit}.{generation.number}": role
            for generation in self.retired
            for unit, role in enumerate(generation.roles(), 1)
        }

    def fields(self) -> dict[str, str]:
        return {
            # This is not a plain number, so a release that has no generations refuses to start.
            "cluster.units": f"{self.current.units} in generation {self.current.number}",
            "cluster.symbols": self.symbols,
            "retired": json.dumps(self.retired),
            "stamps": json.dumps(self.stamps),
        }


def listed(cluster: ClusterConfig) -> str:
    return json.dumps({str(unit): sorted(names) for unit, names in sorted(cluster.symbols.items())})


def placement(state: dict[str, bytes], cluster: ClusterConfig) -> Placement:
    """The placement that Valkey records or, before the first start, the one in `cluster`."""
    units, _, number = state.get("cluster.units", b"").partition(b" in generation ")
    return Placement(
        Generation(int(number or 1), int(units or cluster.units)),
        state.get("cluster.symbols", b"").decode() or listed(cluster),
        msgspec.json.decode(state.get("retired", b"[]"), type=list[Generation]),
        msgspec.json.decode(state.get("stamps", b"{}"), type=dict[int, int]),
        state.get("fence") != state.get("settled"),
    )
