"""`gatebook risk export` and `apply`: the limits sheet."""

from typing import Final

import click

COMMANDS: Final[list[click.Command]] = []
