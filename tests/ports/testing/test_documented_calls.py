"""Each call that the manual writes out can be made as it is written."""

import ast
import inspect
import re
from pathlib import Path

import pytest

from ports.testing.controls import Firm, Operator
from ports.testing.exchange import Exchange
from ports.testing.server import Server

MANUAL = (Path(__file__).resolve().parents[3] / "docs/testing.md").read_text("utf-8")
FIRST_CELLS = re.findall(r"(?m)^\| (.*?) \|", MANUAL)
CALLS = re.findall(r"`(?:await )?(?:gatebook\.)?(\w+\([^`]*\))`", " ".join(FIRST_CELLS))


def test_the_tables_are_found():
    assert len(CALLS) > 20


@pytest.mark.parametrize("written", CALLS)
def test_arguments_can_be_given_by_position_or_by_name_with_the_stated_defaults(written):
    call = ast.parse(written, mode="eval").body
    names = [getattr(argument, "id", None) for argument in call.args]
    defaults = {word.arg: ast.literal_eval(word.value) for word in call.keywords if word.arg}
    owners = (Exchange, Operator, Firm, Server)
    signatures = [
        inspect.signature(getattr(owner, call.func.id))
        for owner in owners
        if hasattr(owner, call.func.id)
    ]
    # `kill` is a method of two classes.
    (signature,) = [one for one in signatures if len(signatures) == 1 or takes(one, names)]
    parameters = list(signature.parameters.values())[1:]
    for name, parameter in zip([*names, *defaults], parameters, strict=False):
        assert name in (None, parameter.name)
        assert parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        assert parameter.default == defaults.get(name, parameter.default)
    signature.bind("self", *names, *defaults)


def takes(signature, names):
    return list(signature.parameters)[1:2] == names
