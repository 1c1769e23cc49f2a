"""`gatebook market`: the operator's controls."""

from itertools import zip_longest

import click

from exchange.model.symbols import canonical
from ports.cli.group import one_line
from ports.cli.play import play
from ports.cli.remote import Json, Remote, connected, connection_options, money, note_option, part


@click.group("market")
@connection_options
def command(**_: object) -> None:
    """View or control a running exchange.

    `show` and `symbols` accept any token. The commands that change the market need the operator's.
    """


command.add_command(play)


def _symbol(symbol: str) -> str:
    return f"/v1/symbols/{part(canonical(symbol))}"


def _state(market: Json) -> str:
    notes = [
        f"{market['symbol']}: {market['phase']}",
        market["halted"] and "halted",
        f"NBBO {money(market['nbb']) or 'none'} x {money(market['nbo']) or 'none'}",
        market["last"] and f"last {money(market['last'])}",
        f"short sale circuit breaker {'on' if market['breaker'] else 'off'}",
        market["permitted_price"] and f"Permitted Price {money(market['permitted_price'])}",
    ]
    return ", ".join(note for note in notes if note)


def _act(
    remote: Remote, symbol: str, action: str, body: Json | None = None, note: str | None = None
) -> None:
    market = remote.ask("POST", f"{_symbol(symbol)}/{action}", body, note=note)
    remote.say(market, _state(market))
    for warning in market.get("warnings", []):
        click.echo(f"warning: {one_line(warning)}", err=True)


@command.command()
@click.argument("symbol")
@connected
def show(remote: Remote, symbol: str) -> None:
    """Show a symbol's state and displayed depth."""
    market = remote.ask("GET", _symbol(symbol))
    remote.remark(_state(market))
    empty = {"price": None, "size": None}
    rows = [
        (bid["size"], money(bid["price"]), money(ask["price"]), ask["size"])
        for bid, ask in zip_longest(market["bids"], market["asks"], fillvalue=empty)
    ]
    remote.table(market, (">Size", ">Bid", ">Offer", ">Size"), rows)


@command.command()
@click.argument("search", required=False)
@click.option(
    "--limit",
    type=click.IntRange(1),
    default=100,
    show_default=True,
    help="The most symbols to list.",
)
@connected
def symbols(remote: Remote, search: str | None, limit: int) -> None:
    """List the symbols, or those that contain SEARCH."""
    found = remote.items("/v1/symbols", limit, search=search)
    prices = ("close", "last", "nbb", "nbo")
    rows = [
        (
            one["symbol"],
            *(money(one[key]) for key in prices),
            ", ".join(state for state in ("halted", "breaker") if one[state]),
        )
        for one in found
    ]
    remote.table(found, ("Symbol", ">Close", ">Last", ">NBB", ">NBO", ""), rows)


@command.command()
@click.argument("symbol")
@click.argument("bid")
@click.argument("ask")
@click.option("--venue", default="NYSE", show_default=True, help="The away venue that quotes.")
@click.option("--bid-size", type=int, help="Shares bid. The default is a round lot.")
@click.option("--ask-size", type=int, help="Shares offered. The default is a round lot.")
@connected
def quote(remote: Remote, symbol: str, **quote: object) -> None:
    """Set a simulated away venue's quote. A price of 0 empties that side."""
    _act(remote, symbol, "quote", quote)


@command.command()
@click.argument("symbol")
@click.argument("price")
@click.option("--size", type=int, help="Shares traded. The default is a round lot.")
@connected
def sale(remote: Remote, symbol: str, **sale: object) -> None:
    """Report a trade at an away venue."""
    _act(remote, symbol, "sale", sale)


@command.command()
@click.argument("symbol")
@click.argument("price")
@note_option
@connected
def close(remote: Remote, symbol: str, price: str, note: str | None) -> None:
    """Set the listing market's official close.

    After the open, PRICE is today's close, and becomes the prior close when the day rolls. Before
    the open, PRICE is the previous day's close, and becomes the prior close at once.
    """
    market = remote.ask("POST", f"{_symbol(symbol)}/close", {"price": price}, note=note)
    if market["day"] == "today":
        given = f"today's official close is {money(market['official_close'])}"
        effect = "It becomes the prior close when the day rolls."
    else:
        given = f"the previous day's official close is {money(market['close'])}"
        effect = "The market has not opened, so it is the prior close from now on."
    remote.say(market, f"{market['symbol']}: {given}. {effect}")


@command.command()
@click.argument("symbol")
@click.argument("state", type=click.Choice(["on", "off"], case_sensitive=False))
@note_option
@connected
def sscb(remote: Remote, symbol: str, state: str, note: str | None) -> None:
    """Turn the short sale circuit breaker on or off."""
    _act(remote, symbol, "sscb", {"on": state == "on"}, note=note)


@command.command()
@click.argument("symbol")
@note_option
@connected
def halt(remote: Remote, symbol: str, note: str | None) -> None:
    """Halt a symbol until it is resumed."""
    _act(remote, symbol, "halt", note=note)


@command.command()
@click.argument("symbol")
@note_option
@connected
def resume(remote: Remote, symbol: str, note: str | None) -> None:
    """End a symbol's halt."""
    _act(remote, symbol, "resume", note=note)


@command.command("halt-all")
@click.option(
    "--level",
    type=click.IntRange(1, 3),
    default=1,
    show_default=True,
    help="The market-wide circuit breaker's level. Levels 1 and 2 last 15 minutes; 3 ends the day.",
)
@note_option
@connected
def halt_all(remote: Remote, level: int, note: str | None) -> None:
    """Halt every symbol."""
    remote.say(remote.ask("POST", "/v1/halt", {"level": level}, note=note), "The market is halted.")


@command.command("resume-all")
@note_option
@connected
def resume_all(remote: Remote, note: str | None) -> None:
    """End every symbol's halt."""
    remote.say(remote.ask("POST", "/v1/resume", note=note), "The market is resumed.")


@command.command("next-day")
@note_option
@connected
def next_day(remote: Remote, note: str | None) -> None:
    """Roll to the next trading day."""
    day = remote.ask("POST", "/v1/next-day", note=note)
    remote.say(day, f"It is {day['date']}.")


@command.command()
@click.argument("venue")
@click.argument("mode", type=click.Choice(["normal", "refuse", "silent"], case_sensitive=False))
@note_option
@connected
def away(remote: Remote, venue: str, mode: str, note: str | None) -> None:
    """Make a simulated away venue refuse orders, stop answering, or work normally."""
    answer = remote.ask("PUT", f"/v1/venues/{part(venue)}", {"mode": mode}, note=note)
    remote.say(answer, f"{answer['venue']}: {answer['mode']}")


@command.command("add-symbol")
@click.argument("symbol")
@click.option("--close", help="The prior close.")
@click.option("--lot", type=int, help="The round lot, in shares.")
@click.option("--listing", help="The listing market.")
@click.option("--adv", type=int, help="The average daily volume, in shares.")
@click.option("--luld", type=int, help="The Limit Up-Limit Down tier: 1, 2, or 0 for no bands.")
@note_option
@connected
def add_symbol(remote: Remote, note: str | None, **listing: object) -> None:
    """Add a symbol to the exchange."""
    stated = {name: value for name, value in listing.items() if value is not None}
    market = remote.ask("POST", "/v1/symbols", stated, note=note)
    remote.say(market, _state(market))


@command.command("add-firm")
@click.argument("name")
@click.option("--sponsor", help="Make the firm a sponsored participant of this member.")
@note_option
@connected
def add_firm(remote: Remote, note: str | None, **firm: object) -> None:
    """Admit a firm, and print its token."""
    _show_token(remote, remote.ask("POST", "/v1/firms", firm, note=note))


@command.command()
@click.argument("firm")
@note_option
@connected
def token(remote: Remote, firm: str, note: str | None) -> None:
    """Replace a firm's token, or the operator's. The old one stops working at once.

    The firm's named users are removed, because whoever had the old token may have added some.
    """
    _show_token(remote, remote.ask("POST", f"/v1/firms/{part(firm)}/token", note=note))


def _show_token(remote: Remote, issued: Json) -> None:
    remote.say(issued, f"{issued['name']}'s token, shown only now: {issued['token']}")
    if removed := issued.get("users_removed"):
        click.echo(f"The firm's named users were removed: {', '.join(removed)}.", err=True)


@command.command("add-port")
@click.argument("name")
@click.argument("owner")
@click.option(
    "--protocol",
    type=click.Choice(["fix", "boe", "drop"]),
    default="fix",
    show_default=True,
    help="A drop port only receives copies of the firm's reports.",
)
@click.option(
    "--cancel-on-disconnect/--keep-on-disconnect",
    default=True,
    show_default=True,
    help="Cancel or keep the port's open orders when its connection ends.",
)
@click.option(
    "--reset-on-logon", is_flag=True, help="Start both sequence numbers at 1 on every logon."
)
@click.option(
    "--password-sha256",
    help="The password's SHA-256 digest. Without one, the port accepts only loopback connections.",
)
@note_option
@connected
def add_port(remote: Remote, note: str | None, **port: object) -> None:
    """Open a port for the firm OWNER."""
    _show_port(remote, remote.ask("POST", "/v1/ports", port, note=note))


@command.command()
@connected
def ports(remote: Remote) -> None:
    """List every port, with its sequence numbers."""
    found = remote.items("/v1/ports")
    _show_ports(remote, found, found)


def _show_port(remote: Remote, port: Json) -> None:
    _show_ports(remote, port, [port])


def _show_ports(remote: Remote, answer: object, ports: list[Json]) -> None:
    rows = [
        (
            *(port[key] for key in ("name", "owner", "protocol")),
            "yes" if port["connected"] else "no",
            *(port[key] for key in ("next_in", "next_out")),
        )
        for port in ports
    ]
    headings = ("Port", "Owner", "Protocol", "Connected", ">Next in", ">Next out")
    remote.table(answer, headings, rows)


@command.command()
@click.argument("port")
@click.option("--next-in", type=int, help="Set the next number that the exchange expects.")
@click.option("--next-out", type=int, help="Set the next number that the exchange sends.")
@note_option
@connected
def sequence(remote: Remote, port: str, note: str | None, **numbers: int | None) -> None:
    """Show a port's sequence numbers, or set them."""
    path = f"/v1/ports/{part(port)}/sequence"
    changes = any(number is not None for number in numbers.values())
    _show_port(
        remote, remote.ask("PUT", path, numbers, note=note) if changes else remote.ask("GET", path)
    )


@command.command()
@click.argument("port")
@note_option
@connected
def disconnect(remote: Remote, port: str, note: str | None) -> None:
    """Drop a port's connection, with no logout."""
    answer = remote.ask("POST", f"/v1/ports/{part(port)}/disconnect", note=note)
    _show_port(remote, answer)
    if not answer["was_connected"]:
        remote.remark(f"{answer['name']} is not connected; nothing was dropped.")


@command.command()
@click.argument("port")
@click.argument("seconds", type=float)
@note_option
@connected
def delay(remote: Remote, port: str, seconds: float, note: str | None) -> None:
    """Delay a port's reports by SECONDS. 0 ends the delay."""
    _show_port(
        remote, remote.ask("POST", f"/v1/ports/{part(port)}/delay", {"seconds": seconds}, note=note)
    )


@command.command()
@click.argument("port")
@note_option
@connected
def skip(remote: Remote, port: str, note: str | None) -> None:
    """Skip an outbound sequence number, so that the member sees a gap."""
    _show_port(remote, remote.ask("POST", f"/v1/ports/{part(port)}/skip", note=note))
