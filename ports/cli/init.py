"""`gatebook init`: write a configuration that works without changes."""

import hashlib
import secrets
import shlex
from importlib import resources
from pathlib import Path
from string import Template

import click

from exchange.model.errors import InputError
from exchange.model.events import OPERATOR
from ports.config.loader import FILE_NAME

HOLDERS = {
    OPERATOR: "runs the market",
    "ALPHA": "a member, and FUND's sponsor",
    "BETA": "a member",
    "FUND": "a sponsored participant",
}


@click.command("init")
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Write a commented gatebook.toml with fresh tokens, in DIR or the current folder."""
    # Hex, so that no token starts with a dash and is taken for a flag.
    tokens = {holder: secrets.token_hex(24) for holder in HOLDERS}
    digests = {name: hashlib.sha256(token.encode()).hexdigest() for name, token in tokens.items()}
    template = resources.files("ports.config").joinpath("template.toml").read_text("utf-8")
    path = folder / FILE_NAME
    if path.exists():
        raise InputError(f"{path} already exists; remove it, or name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(Template(template).substitute(digests))
    except OSError as error:
        why = "that is a file, not a folder" if folder.is_file() else error.strerror
        raise InputError(f"cannot write {FILE_NAME} in {folder}: {why}") from None

    click.echo(f"Wrote {path}. It holds only the digests of these tokens, so save them now:\n")
    for holder, role in HOLDERS.items():
        click.echo(f"  {holder:<9} {tokens[holder]}  {role}")
    click.echo(f"\nStart the exchange with: gatebook serve {shlex.quote(str(path))}")
