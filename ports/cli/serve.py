"""`gatebook serve`: run the exchange until SIGINT, SIGTERM or SIGHUP."""

import datetime as dt
import gc
import re
import signal
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import click
import trio

from exchange.model.errors import InputError
from exchange.rules.trading_hours import EASTERN, eastern_to_ns, trading_day
from exchange.runtime.clock import Clock
from ports.cluster import require_extra
from ports.config.load_reports import log_loads
from ports.config.loader import load
from ports.config.model import MAIN_GATEWAY
from ports.server.main import serve
from ports.simulation.firms import require_possible
from ports.system import logs

MAX_SPEED = 100_000
# Trading creates almost no cyclic garbage, so the collector need not run every 700 allocations.
_YOUNG_OBJECTS = 10_000
# A thread asks for the GIL only after waiting this long without a break, and each of trio's polls
# is such a break. At Python's 5 ms, the journal's fsync would wait out the whole of a long job that
# is done in short turns, and every order would wait with it.
_SWITCH_SECONDS = 0.0002


log_format_option = click.option(
    "--log-format",
    type=click.Choice(logs.FORMATS),
    default="text",
    show_default=True,
    help="The format of the log.",
)


def clock_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add `--clock` and `--speed`, whose values `market_clock` takes."""
    clock = click.option(
        "--clock",
        "start",
        metavar="HH:MM",
        help="Start the market's clock at this Eastern time, and follow the calendar's hours.",
    )
    speed = click.option(
        "--speed", default=1.0, help="Run the market's clock this many times faster."
    )
    return clock(speed(function))


@click.command("serve")
@click.argument("config", type=click.Path(path_type=Path))
@clock_options
@click.option(
    "--simulate",
    is_flag=True,
    help="Add a simulated market to trade against: away quotes and sales, a maker and a taker.",
)
@click.option(
    "--seed", type=int, metavar="N", help="With --simulate: which market to make.  [default: 1]"
)
@log_format_option
@click.option("--unit", type=int, help="In a cluster: run this matching unit.")
@click.option("--gateway", metavar="NAME", help="In a cluster: run this gateway.  [default: main]")
def command(
    config: Path,
    start: str | None,
    speed: float,
    simulate: bool,
    seed: int | None,
    log_format: str,
    unit: int | None,
    gateway: str | None,
) -> None:
    """Run the exchange that CONFIG describes, until SIGINT, SIGTERM or SIGHUP.

    CONFIG is a gatebook.toml file, or the folder that holds one. In a cluster, a second process
    with the same --unit or --gateway becomes the standby of the first.
    """
    clock, exchange_config = market_clock(start, speed), load(config)
    if unit is not None and gateway is not None:
        raise InputError("a process is a unit or a gateway: give --unit or --gateway, not both")
    if exchange_config.cluster is None and (unit is not None or gateway is not None):
        raise InputError(f"{config}: --unit and --gateway need a [cluster] table")
    if seed is not None and not simulate:
        raise InputError("--seed chooses a simulated market, so it needs --simulate")
    if simulate:
        require_possible(exchange_config, "--simulate")
        seed = 1 if seed is None else seed
    if start is not None:
        exchange_config = replace(exchange_config, hours="regular")
    logs.configure(log_format)
    log_loads(config, exchange_config)
    _stop_at_hangup()
    ignore_user_signals()
    gc.set_threshold(_YOUNG_OBJECTS)
    sys.setswitchinterval(_SWITCH_SECONDS)
    if exchange_config.cluster is None:
        trio.run(partial(serve, exchange_config, clock, simulation_seed=seed))
        return
    require_extra("coredis")
    from ports.cluster.roles import serve_role

    trio.run(serve_role, exchange_config, unit, gateway or MAIN_GATEWAY, clock)


def _stop_at_hangup() -> None:
    """A closed terminal stops the exchange as cleanly as SIGTERM does, unless nohup started it."""
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))


def ignore_user_signals() -> None:
    """Log rotation often sends SIGUSR1 or SIGUSR2, which by default end a process at once."""
    for number in (signal.SIGUSR1, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)


def market_clock(start: str | None, speed: float) -> Clock:
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"--speed must be above 0 and at most {MAX_SPEED:,}, not {speed:g}")
    return Clock(None if start is None else _on_a_trading_day(start), speed)


def _on_a_trading_day(time: str) -> int:
    """Return that time today or, if the market is closed today, on the next trading day."""
    if not re.fullmatch(r"([01]?[0-9]|2[0-3])(:[0-5][0-9]){1,2}", time):
        raise InputError(f"--clock must be a time such as 09:25 or 15:59:30, not {time!r}")
    day = trading_day(dt.datetime.now(EASTERN).date())
    return eastern_to_ns(dt.date.fromisoformat(day.date), time if time[2] == ":" else f"0{time}")
