import click
import pytest
from click.testing import CliRunner

from bench.cli import main as bench_main
from exchange.model import prices
from exchange.model.errors import InputError, JournalError
from ports.cli import main
from ports.cli.group import LazyGroup


@click.command()
@click.pass_obj
def command(error):
    raise error


def fail_with(error):
    group = LazyGroup("test", {"fail": (__name__, "")}, "")
    return CliRunner().invoke(group, ["fail"], obj=error)


def nested(*errors):
    return ExceptionGroup("outer", [ExceptionGroup("inner", errors)])


@pytest.mark.parametrize("wrap", [lambda error: error, nested], ids=["bare", "nested"])
@pytest.mark.parametrize(("kind", "status"), [(InputError, 2), (JournalError, 1)])
def test_a_users_error_is_one_line(wrap, kind, status):
    result = fail_with(wrap(kind("bad\n\x1b[2Jname")))
    assert (result.exit_code, result.stderr) == (status, "Error: bad\\n\\x1b[2Jname\n")


def test_a_bug_beside_a_users_error_is_not_hidden():
    both = nested(InputError("bad"), KeyError("bug"))
    assert fail_with(both).exception is both


@pytest.mark.parametrize("group", [main, bench_main], ids=lambda group: group.name)
def test_the_version_says_which_code_runs(group):
    how = "plain Python" if hasattr(prices.parse_price, "__code__") else "compiled"
    assert CliRunner().invoke(group, ["--version"]).output.endswith(f", {how}\n")


@pytest.mark.parametrize(
    ("group", "name"),
    [pytest.param(group, name, id=name) for group in (main, bench_main) for name in group.table],
)
def test_every_command_has_help(group, name):
    result = CliRunner().invoke(group, [name, "--help"])
    assert result.exit_code == 0
    assert result.output.startswith(f"Usage: {group.name} {name} ")
