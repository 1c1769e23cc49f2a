"""Lazy subcommands, `--version` and one-line errors, for `gatebook` and `gatebook-bench`."""

from importlib import import_module, metadata
from typing import Any

import click

from exchange.model import prices
from exchange.model.errors import InputError, JournalError
from ports.system.exception_groups import leaf_exceptions

EXIT_STATUS: dict[type[BaseException], int] = {InputError: 2, JournalError: 1}


class LazyGroup(click.Group):
    """Imports only the subcommand that is run, so that each starts quickly.

    `table` maps each name to the module that defines its `command`, and to its line in `--help`.
    """

    def __init__(self, name: str, table: dict[str, tuple[str, str]], summary: str) -> None:
        version = click.Option(
            ["--version"],
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=_show_version,
            help="Show the version, and whether it is compiled.",
        )
        settings = {"help_option_names": ["-h", "--help"]}
        super().__init__(name, help=summary, params=[version], context_settings=settings)
        self.table = table

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.table)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.table:
            return None
        command: click.Command = import_module(self.table[cmd_name][0]).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, line) for name, (_, line) in self.table.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, JournalError, BaseExceptionGroup) as raised:
            raise _for_click(raised) from raised.__cause__


def _for_click(raised: BaseException) -> BaseException:
    """Turn a user's error into click's. A bug keeps its traceback, even if both occur together."""
    errors = list(leaf_exceptions(raised))
    known = (*EXIT_STATUS, click.ClickException, click.exceptions.Exit, SystemExit)
    if not all(isinstance(error, (*known, KeyboardInterrupt, BrokenPipeError)) for error in errors):
        return raised
    for kind, status in EXIT_STATUS.items():
        if isinstance(errors[0], kind):
            failure = click.ClickException(one_line(str(errors[0])))
            failure.exit_code = status  # type: ignore[misc]
            return failure
    return errors[0]


def one_line(text: str) -> str:
    """Escape control characters, so that a user's text cannot break a line or drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def is_compiled() -> bool:
    return not prices.__file__.endswith(".py")


def version() -> str:
    try:
        number = metadata.version("gatebook")
    except metadata.PackageNotFoundError:
        number = "(not installed)"
    return f"gatebook {number}, {'compiled' if is_compiled() else 'plain Python'}"


def _show_version(ctx: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        click.echo(version())
        ctx.exit()
