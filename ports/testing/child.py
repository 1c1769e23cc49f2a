"""The server process of the `gatebook_server` fixture.

It reads its arguments as JSON from standard input, prints the ports that it bound, and serves.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import trio

from exchange.model.errors import InputError, JournalError
from ports.config.loader import load
from ports.config.model import Config, Listener
from ports.engine.logons import digest
from ports.server.main import open_server
from ports.system import logs


def _test_config(config: str, data: str, secret: str, host: str, ports: dict[str, int]) -> Config:
    exchange_config = load(config)
    for firm in exchange_config.firms:
        firm.token_sha256 = firm.configured_sha256 = digest(secret + firm.name.encode().hex())
    listen = {name: Listener(host, port) for name, port in ports.items()}
    return replace(exchange_config, data=Path(data), listen=listen, cluster=None)


async def _serve(config: Config) -> None:
    async with open_server(config) as server:
        ports = {name: int(at.rpartition(":")[2]) for name, at in server.addresses.items()}
        print(json.dumps(ports), flush=True)
        await trio.lowlevel.wait_readable(sys.stdin)  # the pipe closes if pytest is killed


if __name__ == "__main__":
    logs.configure("text")
    try:
        trio.run(_serve, _test_config(*json.loads(sys.stdin.readline())))
    except (InputError, JournalError) as error:
        sys.exit(str(error))
