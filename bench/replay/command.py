"""The `gatebook-bench replay` command."""

import json
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import click
import trio
from rich.console import Console
from rich.progress import Progress

from bench.replay.lobster import Message, read_messages
from bench.replay.player import Player, ReplayCounts, replay_config
from ports.engine.engine import open_engine


@click.command("replay")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def command(file: Path, as_json: bool) -> None:
    """Replay a LOBSTER message file, plain or gzipped, through a port, the gate and a book."""
    console = Console(stderr=True)
    with (
        tempfile.TemporaryDirectory(prefix="gatebook-replay-") as folder,
        Progress(console=console, transient=True, disable=not console.is_terminal) as progress,
    ):
        bar = progress.add_task("Replaying", total=file.stat().st_size if file.is_file() else None)
        messages = read_messages(file, lambda position: progress.update(bar, completed=position))
        counts, seconds = trio.run(_replay, messages, Path(folder))
    if as_json:
        click.echo(json.dumps(vars(counts) | {"seconds": round(seconds, 3)}))
    else:
        click.echo(_summary(counts, seconds))


async def _replay(messages: Iterable[Message], data: Path) -> tuple[ReplayCounts, float]:
    async with open_engine(replay_config(data)) as engine:
        started = time.perf_counter()
        counts = await Player(engine).play(messages)
        return counts, time.perf_counter() - started


def _summary(counts: ReplayCounts, seconds: float) -> str:
    share = f" ({counts.same_order / counts.executions:.1%})" if counts.executions else ""
    rows = [
        (counts.rows, "rows"),
        (counts.requests, f"requests, in {seconds:.2f} s"),
        (counts.executions, "executions of orders that the file added"),
        (counts.same_order, f"on the same order as in the file{share}"),
        (counts.trades, "trades"),
        (counts.shares, "shares"),
        *((count, f"orders refused: {reason}") for reason, count in counts.refused.most_common()),
    ]
    return "\n".join(f"{count:>12,}  {what}" for count, what in rows)
