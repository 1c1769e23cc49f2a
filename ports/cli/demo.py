"""`gatebook demo`: a live market that needs no set-up."""

import logging
from math import inf

import click
import trio

from exchange.model.errors import InputError
from ports.demo.runner import run_demo
from ports.system import logs


@click.command("demo")
@click.option("--seconds", type=float, metavar="N", help="Stop by itself after N seconds.")
def command(seconds: float | None) -> None:
    """Start a live market with a console, automatic traders and a falling stock.

    It runs in a temporary folder, which it removes when it ends.
    """
    if seconds is not None and not seconds >= 0:
        raise InputError(f"--seconds must be 0 or more, not {seconds:g}")
    logs.configure(level=logging.ERROR)
    trio.run(run_demo, inf if seconds is None else seconds)
