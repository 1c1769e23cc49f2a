"""The HTTP connection and the output of the commands that control a running exchange."""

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
_TIMEOUT: Final = httpx.Timeout(120, connect=10)
_PIPED_TABLE_WIDTH: Final = 10_000  # wide enough that no cell wraps


class FaultsError(InputError):
    """A file was refused, and `answer` lists each of its faults."""

    def __init__(self, answer: Json) -> None:
        super().__init__(str(answer["error"]))
        self.answer = answer


class Remote:
    """Calls the exchange's HTTP routes, and prints answers as text or, with `as_json`, as JSON."""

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
            timeout=_TIMEOUT,
            verify=_tls_context(ca) if ca else base.scheme == "https",  # loading system CAs is slow
            trust_env=base.host not in _LOOPBACK,  # a proxy cannot reach this machine's loopback
        )

    def close(self) -> None:
        self._client.close()

    def send(self, method: str, path: str, body: Json | None = None, **query: Any) -> bytes:
        """Make a request and return the answer's body. A failure raises an error for the user."""
        content = None if body is None else json.dumps(body, separators=(",", ":")).encode()
        return self.request(method, path, content, {}, **query).content

    def request(
        self, method: str, path: str, content: bytes | None, headers: dict[str, str], **query: Any
    ) -> httpx.Response:
        """As `send`, for a body of any bytes and with headers."""
        given = {name: value for name, value in query.items() if value not in (None, "")}
        try:
            response = self._client.request(
                method, path, content=content, params=given, headers=headers
            )
        except (httpx.HTTPError, UnicodeError) as error:
            where = self._client.base_url.netloc.decode()
            raise click.ClickException(one_line(f"no answer from {where}: {error}")) from None
        if not response.is_success:
            raise _failure(response)
        return response

    def ask(self, method: str, path: str, body: Json | None = None, **query: Any) -> Json:
        """Make a request and return the answer's JSON."""
        return json_of(self.send(method, path, body, **query))

    def items(self, path: str, max_items: int | None = None, **query: Any) -> list[Json]:
        """Fetch the items of a paged route, following its cursor."""
        return list(
            islice(self._pages(path, limit=min(max_items or 1000, 1000), **query), max_items)
        )

    def _pages(self, path: str, **query: Any) -> Iterator[Json]:
        cursor = None
        while True:
            page = self.ask("GET", path, cursor=cursor, **query)
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def say(self, answer: object, words: str) -> None:
        """Print `words`, or `answer` if JSON was asked for."""
        click.echo(json.dumps(answer, indent=2) if self.as_json else one_line(words))

    def table(
        self, answer: object, headings: Sequence[str], rows: Iterable[Sequence[object]]
    ) -> None:
        """Print a table, or `answer` as JSON. A heading that starts with `>` is right-aligned."""
        if self.as_json:
            self.say(answer, "")
            return
        table = Table(box=None, pad_edge=False, header_style="bold")
        for heading in headings:
            justify: Any = "right" if heading.startswith(">") else "left"
            table.add_column(Text(heading.removeprefix(">")), justify=justify, overflow="fold")
        for row in rows:
            table.add_row(*(Text(one_line("" if cell is None else str(cell))) for cell in row))
        console = Console()
        if not console.is_terminal:
            console.width = _PIPED_TABLE_WIDTH
        console.print(table if table.row_count else "None.")

    def remark(self, words: str) -> None:
        """Print a line that accompanies a table. JSON output leaves it out."""
        if not self.as_json:
            click.echo(one_line(words))


def json_of(content: bytes) -> Json:
    try:
        answer: Json = json.loads(content)
    except ValueError:
        raise click.ClickException(
            "the server at that address is not Gatebook; check --url or GATEBOOK_URL"
        ) from None
    return answer


def _tls_context(ca: Path) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError(f"--ca {ca}: not a readable PEM certificate") from None


def _failure(response: httpx.Response) -> Exception:
    try:
        answer = response.json()
        words = str(answer["error"])
        if "faults" in answer:
            return FaultsError(answer)
    except (ValueError, KeyError, TypeError):
        words = f"HTTP status {response.status_code}"
    if response.status_code in (400, 413):
        return InputError(words)
    if response.status_code == 401:
        words = "the exchange does not know that token"
    elif words == "not-permitted":
        words = "not-permitted: your token may not do this, or what you named does not exist"
    return click.ClickException(one_line(words))


def part(name: str) -> str:
    """Escape a name for use as one segment of a URL's path."""
    if not name.strip(".") or not name.isprintable():
        raise InputError(f"{name!r} is not a name")
    return quote(name, safe="")


def money(amount: float | None) -> str:
    if amount is None:
        return ""
    return f"{amount:,.2f}" if round(amount, 2) == amount else f"{amount:,.4f}"


def connection_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options for the connection, which may come before or after a subcommand."""
    options = [
        click.option(
            "--url",
            help=f"The exchange's address. The default is GATEBOOK_URL, or else {DEFAULT_URL}.",
        ),
        click.option(
            "--token", help="Your token. The default is GATEBOOK_TOKEN, which is safer to use."
        ),
        click.option(
            "--ca",
            metavar="FILE",
            help="A PEM certificate to trust for HTTPS. The default is GATEBOOK_CA.",
        ),
        click.option("--json", "as_json", is_flag=True, help="Print JSON."),
    ]
    for option in reversed(options):
        function = option(function)
    return function


note_option = click.option("--note", help="The reason for the change, kept in the audit trail.")
today_option = click.option(
    "--today", is_flag=True, help="Only until the day's roll, when the lasting value returns."
)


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
