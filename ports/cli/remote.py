"""What the commands that speak to a running exchange share: the connection, and tables."""

import json
import ssl
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import wraps
from itertools import islice
from os import environ
from pathlib import Path
from typing import Any, Final
from urllib.parse import quote

import click
import httpx
from rich.console import Console
from rich.table import Table
from rich.text import Text

from exchange.model.errors import InputError
from ports.cli.group import one_line

Json = dict[str, Any]

DEFAULT_URL: Final = "http://127.0.0.1:9000"
_LOOPBACK: Final = ("127.0.0.1", "::1", "localhost")
_PATIENCE: Final = httpx.Timeout(120, connect=10)
_UNFOLDED: Final = 10_000  # the width of a table that goes to a pipe


class Remote:
    def __init__(self, url: str, token: str, ca: Path | None, as_json: bool) -> None:
        self.as_json = as_json
        token = token.strip()
        if not token or not token.isprintable():
            raise InputError("give your token, with --token or in GATEBOOK_TOKEN")
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host or (base.port or 0) > 0xFFFF:
            raise InputError(f"--url must be an address such as {DEFAULT_URL}")
        self._client = httpx.Client(
            base_url=base,
            headers={b"Authorization": f"Bearer {token}".encode()},
            timeout=_PATIENCE,
            verify=_trust(ca) if ca else base.scheme == "https",  # loading roots is slow
            trust_env=base.host not in _LOOPBACK,  # no proxy knows this machine's loopback
        )

    def close(self) -> None:
        self._client.close()

    def send(self, method: str, path: str, body: Json | None = None, **query: Any) -> bytes:
        given = {name: value for name, value in query.items() if value not in (None, "")}
        content = None if body is None else json.dumps(body, separators=(",", ":"))
        try:
            response = self._client.request(method, path, content=content, params=given)
        except (httpx.HTTPError, UnicodeError) as error:
            where = self._client.base_url.netloc.decode()
            raise click.ClickException(one_line(f"no answer from {where}: {error}")) from None
        if not response.is_success:
            raise _failure(response)
        return response.content

    def ask(self, method: str, path: str, body: Json | None = None, **query: Any) -> Json:
        try:
            answer: Json = json.loads(self.send(method, path, body, **query))
        except json.JSONDecodeError:
            raise click.ClickException("what answers at that address is not Gatebook") from None
        return answer

    def items(self, path: str, most: int | None = None, **query: Any) -> list[Json]:
        return list(islice(self._pages(path, limit=min(most or 1000, 1000), **query), most))

    def _pages(self, path: str, **query: Any) -> Iterator[Json]:
        cursor = None
        while True:
            page = self.ask("GET", path, cursor=cursor, **query)
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def say(self, answer: object, words: str) -> None:
        click.echo(json.dumps(answer, indent=2) if self.as_json else one_line(words))

    def table(self, answer: object, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        if self.as_json:
            self.say(answer, "")
            return
        table = Table(box=None, pad_edge=False, header_style="bold")
        for head in heads:
            justify: Any = "right" if head.startswith(">") else "left"
            table.add_column(Text(head.removeprefix(">")), justify=justify, overflow="fold")
        for row in rows:
            table.add_row(*(Text(one_line("" if cell is None else str(cell))) for cell in row))
        console = Console()
        if not console.is_terminal:
            console.width = _UNFOLDED
        console.print(table if table.row_count else "None.")

    def remark(self, words: str) -> None:
        """A line beside a table, which JSON has no need of."""
        if not self.as_json:
            click.echo(one_line(words))


def _trust(ca: Path) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"--ca {ca}: not a readable PEM certificate") from None


def _failure(response: httpx.Response) -> Exception:
    try:
        words = str(response.json()["error"])
    except (ValueError, KeyError, TypeError):
        words = f"HTTP status {response.status_code}"
    if response.status_code in (400, 413):
        return InputError(words)
    if response.status_code == 401:
        words = "the exchange does not know that token"
    elif words == "not-permitted":
        words = "not-permitted: it is not yours to control, or it does not exist"
    return click.ClickException(one_line(words))


def part(name: str) -> str:
    """A name as one part of a path."""
    if not name.strip(".") or not name.isprintable():
        raise InputError(f"{name!r} is not a name")
    return quote(name, safe="")


def money(amount: float | None) -> str:
    if amount is None:
        return ""
    return f"{amount:,.2f}" if round(amount, 2) == amount else f"{amount:,.4f}"


def connection_options(function: Callable[..., None]) -> Callable[..., None]:
    """They may stand before a subcommand or after it."""
    options = [
        click.option("--url", help=f"The exchange: else GATEBOOK_URL, else {DEFAULT_URL}."),
        click.option("--token", help="Your token: else GATEBOOK_TOKEN, which is safer."),
        click.option("--ca", metavar="FILE", help="A certificate to trust: else GATEBOOK_CA."),
        click.option("--json", "as_json", is_flag=True, help="Print JSON."),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def connected(function: Callable[..., None]) -> Callable[..., None]:
    """Give a subcommand a `Remote` as its first argument."""

    @connection_options
    @wraps(function)
    def run(**arguments: Any) -> None:
        context = click.get_current_context()
        outer = context.parent.params if context.parent else {}

        def option(name: str) -> Any:
            return arguments.pop(name) or outer.get(name) or environ.get(f"GATEBOOK_{name.upper()}")

        url, token, ca = option("url") or DEFAULT_URL, option("token") or "", option("ca")
        as_json = arguments.pop("as_json") or outer.get("as_json", False)
        remote = Remote(url, token, ca and Path(ca), as_json)
        context.call_on_close(remote.close)
        function(remote, **arguments)

    return run
