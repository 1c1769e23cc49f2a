import json
import signal
import socket

import pytest
from click.testing import CliRunner

from exchange.journal.disk import FolderDisk
from exchange.journal.reader import read_records
from exchange.rules.trading_hours import to_eastern
from ports.cli import main
from support.certificates import certify
from support.fix_client import FixClient
from support.server import Server, run_command

CONFIG = """
[symbols]
ACME = { close = 5.50 }
[members.ALPHA]
[ports.A1]
owner = "ALPHA"
cancel_on_disconnect = false
"""


def startup_error(folder, config, *flags):
    (folder / "other.toml").write_text(config)
    result = run_command("ports.cli", "serve", folder / "other.toml", *flags)
    assert result.stdout == ""
    assert "Traceback" not in result.stderr
    return result.returncode, result.stderr.splitlines()[-1]


def test_what_init_writes_trades_as_it_is(tmp_path):
    CliRunner().invoke(main, ["init", str(tmp_path)])
    config = (tmp_path / "gatebook.toml").read_text()
    for port in ("9000", "9001", "9002"):
        config = config.replace(f":{port}", ":0")
    with (
        Server(tmp_path, config) as server,
        FixClient(server.port(), "F1") as fund,
        FixClient(server.port(), "B1") as beta,
    ):
        assert server.addresses.keys() == {"fix", "boe", "http"}
        fund.log_on()
        beta.log_on()
        fund.order("b1", 1, 100, "ACME", "5.50")
        fund.sync()
        beta.order("s1", 2, 100, "ACME", "5.50")
        assert [report[150] for report in beta.sync()] == ["0", "2"]
        assert server.stop() == 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM], ids=lambda how: how.name)
def test_a_signal_under_load_loses_no_answer_and_logs_members_out(tmp_path, how):
    with (
        Server(tmp_path, CONFIG, "--log-format", "json") as server,
        FixClient(server.port(), "A1") as client,
        socket.create_connection(server.address()),  # a silent one must not hold up the stop
    ):
        client.log_on()
        for number in range(500):
            client.order(f"b{number}", 1, 100, "ACME", "5.00")
        first = client.receive()
        server.process.send_signal(how)
        *reports, last = [first, *iter(client.receive, None)]
        assert server.wait() == 0
    assert last[35] == "5"
    recorded = [
        event.terms.client_id
        for _, record in read_records(FolderDisk(server.data))
        for event in record.events
        if getattr(event, "event_type", "") == "new"
    ]
    assert [report[11] for report in reports if report[150] == "0"] == recorded
    assert json.loads(server.log.splitlines()[-1])["event"] == "stopped"


def test_a_restart_after_a_kill_has_the_same_port_and_the_same_orders(tmp_path):
    with Server(tmp_path, CONFIG) as server:
        port = server.port()
        with FixClient(port, "A1") as client:
            client.log_on()
            client.order("b1", 1, 100, "ACME", "5.00")
            client.sync()
            server.restart()
        with FixClient(port, "A1", next_out=client.next_out) as client:
            client.log_on()
            client.cancel("c1", "b1", 1, "ACME")
            assert [report[150] for report in client.sync()] == ["4"]


def test_a_second_server_is_refused_its_folder_and_its_address(tmp_path):
    with Server(tmp_path, CONFIG) as server:
        status, line = startup_error(tmp_path, server.config.read_text())
        assert status == 1
        assert str(server.data) in line
        taken = f'data = "other"\n{CONFIG}[listen]\nfix = {server.port()}'
        assert startup_error(tmp_path, taken) == (
            2,
            f"Error: listen.fix: cannot listen on 127.0.0.1:{server.port()}: "
            "the address is in use; stop what has it, or choose another port",
        )


def test_the_clock_flag_follows_the_calendar(tmp_path):
    with Server(tmp_path, CONFIG, "--clock", "9:00") as server:
        with FixClient(server.port(), "A1") as client:
            client.log_on()
            client.order("b1", 1, 100, "ACME", "5.00", more="59=R|")
            client.sync()
        assert server.stop() == 0
    events = [each for _, record in read_records(FolderDisk(server.data)) for each in record.events]
    order = next(event for event in events if hasattr(event, "terms"))
    assert (order.status, to_eastern(order.time).hour) == ("waiting", 9)


@pytest.mark.parametrize(
    "flags", [("--clock", "25:00"), ("--clock", "9"), ("--speed", "0"), ("--speed", "nan")]
)
def test_a_bad_flag_is_named(flags):
    result = CliRunner().invoke(main, ["serve", "unread.toml", *flags])
    assert result.exit_code == 2
    assert result.stderr.startswith(f"Error: {flags[0]} must be")


TLS = '[listen]\nfix = { address = "127.0.0.1:0", certificate = "cert.pem", key = "key.pem" }'


def test_fix_over_tls(tmp_path):
    context = certify(tmp_path, "localhost")
    with Server(tmp_path, CONFIG + TLS) as server:
        with FixClient(server.port(), "A1") as plain:
            assert plain.log_on() is None
        with FixClient(server.port(), "A1") as client:
            client.socket = context.wrap_socket(client.socket, server_hostname="localhost")
            assert client.log_on()[35] == "A"
            client.order("b1", 1, 100, "ACME", "5.00")
            assert [report[150] for report in client.sync()] == ["0"]
        assert server.stop() == 0


def test_a_bad_certificate_is_named_before_anything_is_written(tmp_path):
    for name in ("cert.pem", "key.pem"):
        (tmp_path / name).write_text("not PEM")
    status, line = startup_error(tmp_path, CONFIG + TLS)
    assert (status, (tmp_path / "data").exists()) == (2, False)
    assert "must be a PEM certificate" in line
