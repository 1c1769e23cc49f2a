"""`gatebook decode`: FIX, BOE and PITCH as named fields."""

import io
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from exchange.model.errors import InputError
from ports.cli.group import one_line
from ports.decode.decoded import Decoded, Value
from ports.decode.fix_names import MEANINGS
from ports.decode.fix_text import has_fix
from ports.decode.sources import read_lines, read_messages
from ports.inputs import text_files

_TYPED_HEX = re.compile(r"[0-9A-Fa-f\s]{16,}")


@click.command()
@click.argument("sources", nargs=-1, metavar="[FILE]...")
@click.option(
    "--json", "as_json", is_flag=True, help="Print a JSON array, with one message per line."
)
def command(sources: tuple[str, ...], as_json: bool) -> None:
    """Show the FIX, BOE or PITCH messages in each FILE as named fields.

    A FILE may be a log, hex, raw bytes, or a pcap or pcapng capture; the format is detected. With
    no FILE, or with -, standard input is read. You can also give a message in place of a file name.
    """
    count = errors = 0
    try:
        for source in sources or ("-",):
            for message in _messages(source):
                if as_json:
                    click.echo(f"{',' if count else '['}{json.dumps(_as_json(message))}")
                elif message.type:
                    click.echo("\n".join(map(one_line, _as_text(message))) + "\n")
                if message.error:
                    parts = (_place(message), message.protocol, message.error)
                    click.echo(one_line(": ".join(("Error", *filter(None, parts)))), err=True)
                count += 1
                errors += bool(message.error)
    finally:
        if as_json and count:
            click.echo("]")
    if errors:
        sys.exit(2)


def _messages(source: str) -> Iterator[Decoded]:
    name = "standard input" if source == "-" else source
    found = False
    for message in _read(source, name):
        if message.warning:
            click.echo(one_line(f"Warning: {name}: {message.warning}"), err=True)
        else:
            found = True
            yield message
    if not found:
        raise InputError(f"{name}: no FIX, BOE or PITCH message was found")


def _read(source: str, name: str) -> Iterator[Decoded]:
    if source == "-":
        stdin: Any = sys.stdin.buffer
        yield from read_messages(
            stdin if hasattr(stdin, "peek") else io.BufferedReader(stdin), name
        )
    elif (has_fix(source) or _TYPED_HEX.fullmatch(source)) and not _is_file(source):
        yield from read_lines(source.split("\n"))
    else:
        with text_files.open_bytes(Path(source)) as file:
            yield from read_messages(file, name)


def _is_file(source: str) -> bool:
    try:
        return Path(source).exists()
    except OSError:  # a message is often too long to be a file's name
        return False


def _place(message: Decoded) -> str:
    where = message.where
    if "from" in where:
        return f"{where.get('time', '')} {where['from']} > {where['to']}".strip()
    return f"line {where['line']}" if where else ""


def _as_text(message: Decoded) -> Iterator[str]:
    place = _place(message)
    yield f"{message.protocol} {message.type}" + (f"  ({place})" if place else "")
    width = max((len(name) for name, _ in message.fields), default=0)
    for name, value in message.fields:
        for text in _shown(name, value):
            yield f"  {name:{width}}  {text}".rstrip()


def _shown(name: str, value: Value) -> list[str]:
    if isinstance(value, list):
        return [
            " ".join(f"{key}={'; '.join(_shown(key, inner))}" for key, inner in entry.items())
            for entry in value
        ]
    meaning = MEANINGS.get(name, {}).get(str(value))
    return [f"{value} ({meaning})" if meaning else str(value)]


def _as_json(message: Decoded) -> dict[str, Any]:
    """A field that occurs several times, as in a FIX repeating group, becomes a list."""
    values: dict[str, list[Value]] = {}
    for name, value in message.fields:
        values.setdefault(name, []).append(value)
    fields = {name: each[0] if len(each) == 1 else each for name, each in values.items()}
    shown = {"protocol": message.protocol, "type": message.type, **message.where, "fields": fields}
    return shown | {"error": message.error} if message.error else shown
