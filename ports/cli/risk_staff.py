"""`gatebook risk users` and `audit`: a firm's named staff, and what they did."""

from typing import Final

import click

COMMANDS: Final[list[click.Command]] = []
