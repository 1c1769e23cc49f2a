"""`gatebook risk report`: the evidence for a range of days."""

from typing import Final

import click

COMMANDS: Final[list[click.Command]] = []
