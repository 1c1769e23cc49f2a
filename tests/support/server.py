"""A real `gatebook serve` process, on free loopback ports.

with Server(tmp_path, CONFIG) as server:
    socket.create_connection(server.address("fix"))
    server.kill()
    server.start()  # the same folder, and the same ports
"""

import hashlib
import os
import re
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import ports

PATIENCE_SECONDS = 60
ANNOUNCED = re.compile(r"(\w+) (?:listening on|sending to) (?:https?://)?\[?([^\s\]]+)\]?:(\d+)")


def digest(token):
    return hashlib.sha256(token.encode()).hexdigest()


def environment():
    """Return an environment in which a child process imports the same code as the tests."""
    return os.environ | {"PYTHONPATH": str(Path(ports.__file__).parents[1])}


def run_command(module, *arguments, cwd=None):
    """Run `ports.cli` or `bench.cli` to its end."""
    return subprocess.run(
        [sys.executable, "-m", module, *map(str, arguments)],
        cwd=cwd,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
        check=False,
    )


class Server:
    """`config` is TOML. Write `fix = 0` for a free port; with no [listen], FIX alone gets one."""

    def __init__(self, folder, config, *flags):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config = self.folder / "gatebook.toml"
        self.data = self.folder / "data"
        self.flags = flags
        self.addresses = {}
        self.process = None
        self.output = ""
        listen = "" if "[listen]" in config else "\n[listen]\nfix = 0\n"
        self.config.write_text(config + listen, encoding="utf-8")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def address(self, name="fix"):
        return self.addresses[name]

    def port(self, name="fix"):
        return self.addresses[name][1]

    @property
    def url(self):
        return "http://{}:{}".format(*self.addresses["http"])

    @property
    def log(self):
        return (self.folder / "stderr.log").read_text(encoding="utf-8")

    def start(self):
        self._keep_ports()
        with (self.folder / "stderr.log").open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ports.cli", "serve", str(self.config), *self.flags],
                cwd=self.folder,
                env=environment(),
                stdout=subprocess.PIPE,
                stderr=log,
            )
        try:
            self.output = self._read_until_ready()
        except BaseException:
            self.kill()
            raise
        found = ANNOUNCED.findall(self.output)
        self.addresses = {name: (host, int(port)) for name, host, port in found}
        return self

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        return self.wait()

    def kill(self):
        return self.stop(signal.SIGKILL)

    def wait(self):
        status = self.process.wait(PATIENCE_SECONDS)
        self.process.stdout.close()
        return status

    def restart(self, how=signal.SIGKILL):
        self.stop(how)
        return self.start()

    def _read_until_ready(self):
        output = b""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not re.search(rb"^ready.*\n", output, re.MULTILINE):
            left = max(0, deadline - time.monotonic())
            readable, _, _ = select.select([self.process.stdout], [], [], left)
            more = os.read(self.process.stdout.fileno(), 4096) if readable else b""
            assert more, f"the server did not start:\n{self.log}"
            output += more
        return output.decode()

    def _keep_ports(self):
        """Write the ports of the last run into the file, so that clients can reconnect."""
        text = self.config.read_text(encoding="utf-8")
        for name, (_, port) in self.addresses.items():
            free = rf'(?m)^({name} *= *(?:\{{ *address *= *)?(?:"[^"]*:|")?)0\b(?!\.)'
            text = re.sub(free, rf"\g<1>{port}", text, count=1)
        self.config.write_text(text, encoding="utf-8")
