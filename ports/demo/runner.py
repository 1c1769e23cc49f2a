"""Runs the demo's server, traders and script until a signal or the time limit ends them."""

import signal
from importlib import import_module
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import Final

import click
import trio

from ports.demo import participants
from ports.demo.narration import Printer
from ports.demo.script import Script
from ports.demo.tape import Tape
from ports.demo.traders import Broker, Fund, Maker
from ports.server.main import Server, open_server

_STOPS: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_TRADERS: Final = {
    participants.SPONSOR: Broker,
    participants.PARTICIPANT: Fund,
    participants.MAKER: Maker,
}


async def run_demo(seconds: float, pace: float = 1.0) -> None:
    # This import is slow, so it must not come between finding a free port and binding that port.
    import_module("ports.http.server")
    tokens = participants.new_tokens()
    with (
        trio.open_signal_receiver(*_STOPS) as signals,
        TemporaryDirectory(prefix="gatebook-demo-") as folder,
    ):
        async with open_server(participants.demo_config(Path(folder), tokens)) as server:
            click.echo(_welcome(server, tokens))
            async with trio.open_nursery() as tasks:
                tasks.start_soon(_run_market, server, pace)
                with trio.move_on_after(seconds):
                    await anext(signals)
                tasks.cancel_scope.cancel()
    click.echo(
        "\nThe demo is over, and its folder is removed. To set up an exchange: gatebook init"
    )


async def _run_market(server: Server, pace: float) -> None:
    engine, random = server.engine, Random(1)
    tape, printer = Tape(engine.operator, random), Printer(engine)
    traders = {
        firm: kind(participants.TRADING_PORTS[firm], tape, random)
        for firm, kind in _TRADERS.items()
    }
    await tape.open()
    engine.watchers.append(printer.watch)
    async with trio.open_nursery() as tasks:
        tasks.start_soon(printer.print_lines)
        tasks.start_soon(tape.wander)
        for trader in traders.values():
            tasks.start_soon(trader.run, int(server.addresses["fix"].rpartition(":")[2]))
        await Script(engine.risk_admin, tape, printer, traders).play(pace)


def _welcome(server: Server, tokens: dict[str, str]) -> str:
    config, addresses = server.engine.config, server.addresses
    url = f"http://{addresses['http']}/"
    # A browser sends no fragment to the server, so these tokens reach no log.
    links = [
        f"  {name:9} {role:20} {url}?page=market#token={tokens[name]}"
        for name, role in participants.ROLES.items()
    ]
    return "\n".join(
        [
            click.style(f"A live market under {config.venue.upper()}'s rules.", bold=True)
            + " Its traders and its NYSE are simulated. Ctrl-C ends it.",
            "",
            f"The console is at {url}. Open a link to sign in:",
            *links,
            "",
            f"Your own client trades {', '.join(participants.CLOSES)} as"
            f" {participants.PARTICIPANT}, "
            "with no password:",
            f"  FIX 4.2   {addresses['fix']}  SenderCompID={participants.GUEST_PORT}  "
            f"TargetCompID={config.comp_id}  (each logon starts at 1)",
            f"  BOE       {addresses['boe']}  Username={participants.GUEST_BOE_PORT}",
            "",
            f"The journal is in {config.data}",
        ]
    )
