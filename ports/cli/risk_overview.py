"""`gatebook risk overview`: a sponsor's firms, the nearest to any limit first."""

from typing import Any

import click

from ports.cli.remote import Json, Remote, connected, money


@click.command()
@connected
def overview(remote: Remote) -> None:
    """Your firms, the nearest to any limit first, with the controls that each lacks."""
    firms: Any = remote.ask("GET", "/v1/overview")
    rows = [
        (
            firm["firm"],
            *_nearest_cells(firm),
            money(firm["gross"]),
            f"on, by {' and '.join(firm['killed_by'])}" if firm["killed"] else "off",
            f"{firm['refusals_today']:,}",
            ", ".join(firm["lacks"]),
        )
        for firm in firms
    ]
    headings = ("Firm", ">Used", "Nearest limit", ">Gross", "Kill switch", ">Refusals", "Lacks")
    remote.table(firms, headings, rows)


def _nearest_cells(firm: Json) -> tuple[str, str]:
    nearest = firm["nearest"]
    if nearest is None:
        return "no limit", ""
    words = f"{nearest['setting']} of {nearest['at']}: {nearest['used']:,} of {nearest['limit']:,}"
    if nearest["on"].startswith("default"):
        words += ", from the default"
    if nearest["today"]:
        words += ", for today"
    is_past_zero = nearest["used"] and not nearest["limit"]
    return "over" if is_past_zero else f"{firm['used_percent']:,.1f}%", words
