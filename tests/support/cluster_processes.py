"""A cluster of real processes, on free loopback ports."""

import signal
import subprocess
import sys

from support.server import digest, environment
from support.valkey_server import eventually, free_port


def write_config(folder, url, more="", east=""):
    """Returns the file, and the listeners' ports. ALPHA is at main, and BETA at `east` if given."""
    ports = {name: free_port() for name in ("fix", "http", "east")}
    config = folder / "gatebook.toml"
    config.write_text(
        f"""
        [listen]
        fix = {ports["fix"]}
        http = {ports["http"]}
        {more}
        [cluster]
        url = "{url}"
        units = 2
        symbols = {{ 1 = ["ACME", "CORE"], 2 = ["BOLT"] }}
        [operator]
        token_sha256 = "{digest("operator")}"
        [symbols]
        ACME = {{ close = 10 }}
        BOLT = {{ close = 10 }}
        CORE = {{ close = 10 }}
        [members.ALPHA]
        token_sha256 = "{digest("alpha")}"
        risk = {{ gross_limit = 1e12 }}
        [members.BETA]
        gateway = "{east or "main"}"
        [ports]
        P1 = {{ owner = "ALPHA", cancel_on_disconnect = false }}
        P2 = {{ owner = "ALPHA", cancel_on_disconnect = false }}
        P3 = {{ owner = "BETA" }}
        """
        + (east and f"[gateways.{east}.listen]\nfix = {ports['east']}\n")
    )
    return config, ports


class Process:
    """Runs `gatebook ARGUMENTS`, and keeps all its output in a file."""

    def __init__(self, output, *arguments):
        self._output = output
        with output.open("w") as file:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ports.cli", *map(str, arguments)],
                env=environment(),
                stdout=file,
                stderr=file,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def said(self):
        return self._output.read_text()

    @property
    def state(self):
        """Whichever of "ready" and "standby" the process printed last."""
        assert self.process.poll() is None, self.said
        words = [line.partition(":")[0] for line in self.said.splitlines()]
        return next((word for word in reversed(words) if word in ("ready", "standby")), "")

    def wait_until(self, state):
        eventually(lambda: self.state == state)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)
