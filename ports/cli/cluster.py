"""`gatebook cluster`: run a whole cluster on one machine, show its status, or resize it."""

from dataclasses import replace
from pathlib import Path

import click
import msgspec
import trio
from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.model.errors import InputError, JournalError
from exchange.runtime.clock import Clock
from ports.cli.group import one_line
from ports.cli.serve import clock_options, ignore_user_signals, log_format_option, market_clock
from ports.cluster import require_extra
from ports.config.loader import load
from ports.config.model import Config
from ports.system import logs


@click.group("cluster")
def command() -> None:
    """Run and inspect a cluster of gateways and matching units."""


def _load(config: Path) -> Config:
    exchange_config = load(config)
    if exchange_config.cluster is None:
        raise InputError(
            f"{config}: there is no [cluster] table; add one, with units = 2 for example"
        )
    require_extra("coredis")
    return exchange_config


@command.command()
@click.argument("config", type=Path)
@click.option(
    "--standbys",
    type=click.IntRange(0, 8),
    default=0,
    is_flag=False,
    flag_value=1,
    metavar="[N]",
    help="Give each unit and gateway a standby, or N of them.",
)
@clock_options
@log_format_option
def up(config: Path, standbys: int, start: str | None, speed: float, log_format: str) -> None:
    """Run Valkey and every unit and gateway of CONFIG, until SIGINT or SIGTERM.

    If a server already answers at cluster.url, that server is used. A process that is killed is
    restarted.
    """
    clock, exchange_config = market_clock(start, speed), _load(config)
    serve = [str(config.resolve()), f"--speed={speed}", f"--log-format={log_format}"]
    if start is not None:
        exchange_config = replace(exchange_config, hours="regular")
        serve.append(f"--clock={start}")
    logs.configure(log_format)
    ignore_user_signals()
    from ports.cluster.supervisor import Supervisor

    trio.run(Supervisor(exchange_config, serve, standbys, clock).run)


@command.command()
@click.argument("config", type=Path)
def migrate(config: Path) -> None:
    """Move a stopped cluster's books to the units that CONFIG now names.

    Run it after changing cluster.units or cluster.symbols. If it is interrupted, run it again.
    """
    exchange_config, summaries = _load(config), []
    logs.configure("text")
    from ports.cluster import migration
    from ports.cluster.supervisor import Supervisor

    async def job() -> None:
        moved = await migration.migrate(exchange_config)
        summaries.append(
            "nothing to move: the books are where the configuration has them"
            if moved is None
            else f"migrated: units {moved.before} -> {moved.after}, symbols {moved.symbols:,}"
            f" ({moved.changed_unit:,} to another unit), open orders {moved.orders:,}"
        )

    trio.run(Supervisor(exchange_config, [], 0, Clock()).with_valkey, job)
    if not summaries:
        raise JournalError("the migration was interrupted; run it again")
    click.echo(summaries[0])


@command.command()
@click.argument("config", type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def status(config: Path, as_json: bool) -> None:
    """Show the state of each unit and gateway of CONFIG.

    Each row has the primary process, the time left on its lease, how often the role has been taken
    (Fence), the journal's size, the peers' messages not yet cleared (Lag), and the standbys.
    The exit status is 1 if a unit or gateway has no primary.
    """
    cluster = _load(config).cluster
    assert cluster is not None
    from ports.cluster.status import survey

    roles = trio.run(survey, cluster)
    if as_json:
        click.echo(msgspec.json.format(msgspec.json.encode({"roles": roles})).decode())
    else:
        headings = "Role", "Primary", "Lease", "Fence", "Journal", "Lag", "Standbys"
        table = Table(*headings, box=None, pad_edge=False)
        for role in roles:
            standbys = [f"{s.host}:{s.pid} ({s.lag_bytes:,} B behind)" for s in role.standbys]
            cells = (
                role.role,
                f"{role.host}:{role.pid}" if role.pid else "none",
                f"{role.lease_seconds:.1f} s",
                str(role.fence),
                f"{role.journal_bytes:,} B",
                f"{role.lag_messages:,}",
                ", ".join(standbys) or "none",
            )
            table.add_row(*(Text(one_line(cell)) for cell in cells))
        console = Console()
        Console(width=console.width if console.is_terminal else 10_000).print(table)
    raise SystemExit(0 if all(role.pid for role in roles) else 1)
