"""The same ports, gate and actors, spread over Valkey Streams. docs/cluster.md has the theory.

A *role* is a gateway or a matching unit. Each role writes only to its own keys, which share one
hash slot: its journal, and a stream to each of its peers. One script appends to all of them and
checks the role's fence, so a record and what it sends count together or not at all. A record says
how much of each peer's stream it has consumed, so everything takes effect once.

It may import any folder of `ports` except `cli`.
"""

from importlib.util import find_spec

from exchange.model.errors import InputError


def require_extra(package: str) -> None:
    if find_spec(package) is None:
        raise InputError(f"a cluster needs {package}: install Gatebook with its `cluster` extra")
