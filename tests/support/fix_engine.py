"""A real QuickFIX client in a process of its own, with the settings that docs/fix.md gives."""

import queue
import subprocess
import sys
import threading
from pathlib import Path

from ports.decode.quickfix_dictionary import dictionary_xml
from support.fix_client import FixMember, Received

PATIENCE_SECONDS = 30
SETTINGS = """
[DEFAULT]
ConnectionType=initiator
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
SocketNodelay=Y
ReconnectInterval=1
HeartBtInt=30
NonStopSession=Y
FileStorePath={folder}/store
{validation}

[SESSION]
BeginString=FIX.4.2
SenderCompID={sender}
TargetCompID=EDGX
"""


class QuickFix(FixMember):
    """QuickFIX gives the numbers. It validates all that it gets against Gatebook's dictionary.

    With a `plain_dictionary` it uses that file, and lets user-defined fields pass.
    """

    def __init__(self, folder, port, sender, plain_dictionary=None):
        super().__init__(sender)
        dictionary = plain_dictionary or folder / f"{sender}.xml"
        validation = f"DataDictionary={dictionary}"
        if plain_dictionary:
            validation += "\nValidateUserDefinedFields=N"
        else:
            dictionary.write_text(dictionary_xml())
        settings = folder / f"{sender}.cfg"
        settings.write_text(
            SETTINGS.format(port=port, folder=folder, sender=sender, validation=validation)
        )
        script = Path(__file__).with_name("fix_initiator.py")
        self._process = subprocess.Popen(
            [sys.executable, script, settings, dictionary],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.seen = {"logon": [], "logout": [], "sent": [], "admin": [], "report": []}
        self._lines = queue.Queue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._reader.join()
        self._process.communicate()

    def write(self, data):
        self._process.stdin.write(data + b"\n")
        self._process.stdin.flush()

    def until(self, what):
        """The next thing of one of the kinds in `seen`. A session reject, either way, fails."""
        while True:
            try:
                kind, _, text = self._lines.get(timeout=PATIENCE_SECONDS).partition(b" ")
            except queue.Empty:
                raise AssertionError(f"no {what} after {self.seen}") from None
            message = Received(text)
            assert message.get(35) not in ("3", "j"), (kind, message)
            self.seen[kind.decode()].append(message)
            if kind.decode() == what:
                return message

    def sync(self):
        """The reports that come before the answer to a TestRequest."""
        mark, start = f"sync{self.next_out}", len(self.seen["report"])
        self.send("1", f"112={mark}")
        while self.until("admin").get(112) != mark:
            pass
        return self.seen["report"][start:]

    def _read(self):
        for line in self._process.stdout:
            self._lines.put(line)
