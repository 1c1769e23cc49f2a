"""Runs the commands of the README, the tutorial and the guide to races, and checks their output.

Each line that starts with `$` in a `console` block is run, and must print what the page shows. A
line of `...` stands for any lines. A block that follows "Save ... as `NAME`:" is written to that
file. Only the TCP ports differ from the page, so that any free ones will do.
"""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from click.testing import CliRunner
from docs.manual import CODE_BLOCK, ROOT

from bench.cli import main as bench_main
from ports.cli import main
from support.server import Server, environment

PROGRAMS = {"gatebook": main, "gatebook-bench": bench_main}
LISTENERS = {"9000": "http", "9001": "fix", "9002": "boe"}
COMMAND = re.compile(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)")


class Terminal:
    def __init__(self, stack):
        self.stack = stack
        self.variables = {}
        self.server = None

    def with_real_ports(self, text):
        if self.server is None:
            return text
        return re.sub(r"\b900[012]\b", lambda port: str(self.server.port(LISTENERS[port[0]])), text)

    def run(self, line):
        if line.startswith("export "):
            name, _, value = line.removeprefix("export ").partition("=")
            self.variables[name] = self._run_process("sh", "-c", f'printf %s "{value}"')
            return ""
        line, _, file = line.partition(" > ")
        line = re.sub(r"\$(\w+)", lambda name: self.variables[name[1]], line)
        output = self._run_program(*shlex.split(line))
        if file:
            Path(file).write_text(output, "utf-8")
        return "" if file else output

    def _run_program(self, program, *arguments):
        if program == "python":
            return self._run_process(sys.executable, *arguments)
        if arguments[0] == "serve":
            config = re.sub(r":900\d", ":0", Path(arguments[1]).read_text("utf-8"))
            self.server = self.stack.enter_context(Server(Path.cwd(), config))
            self.variables["GATEBOOK_URL"] = self.server.url
            return self.server.output
        result = CliRunner().invoke(PROGRAMS[program], arguments, env=self.variables)
        assert result.exit_code == 0, result.output
        return result.output

    def _run_process(self, *command):
        return subprocess.check_output(command, env=environment(), text=True, timeout=120)


def is_shown(shown, output):
    def tidy(text):
        return re.sub(r"(?m) +$|(?<=passed in )[\d.]+s.*", "", text)

    pieces = re.split(r"(?m)^\.\.\.\n", tidy(shown))
    return re.fullmatch(r"(?:.*\n)*".join(map(re.escape, pieces)), tidy(output)) is not None


def test_output_that_differs_from_the_page_is_noticed():
    assert is_shown("a\n...\nd\n", "a\nb\nc\nd\n")
    assert not is_shown("a\nd\n", "a\nb\nd\n")
    assert not is_shown("...\nat 5.01\n", "a\nat 5.02\n")


@pytest.mark.parametrize(
    ("page", "count"), [("README.md", 1), ("docs/tutorial.md", 11), ("docs/races.md", 2)]
)
def test_the_commands_print_what_the_page_shows(page, count, tmp_path, monkeypatch):
    text = (ROOT / page).read_text("utf-8")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    commands_run = 0
    with ExitStack() as stack:
        terminal = Terminal(stack)
        for block in CODE_BLOCK.finditer(text):
            if saved := re.search(r"Save\s+\w+\s+as\s+`(\S+)`:\s+$", text[: block.start()]):
                Path(saved[1]).write_text(terminal.with_real_ports(block[2]), "utf-8")
            for line, shown in COMMAND.findall(block[2]) if block[1] == "console" else ():
                output = terminal.run(line)
                assert is_shown(terminal.with_real_ports(shown), output), f"$ {line}\n{output}"
                commands_run += 1
    assert commands_run == count
