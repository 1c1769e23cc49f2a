import re

import pytest
from click.testing import CliRunner

from exchange.model.enums import Scope
from exchange.model.errors import InputError
from exchange.model.events import OPERATOR, Listing, PortSpec
from exchange.rules.rulebooks import RULEBOOKS
from ports.cli import main
from ports.config.loader import load
from ports.config.model import ClusterConfig, Listener, ResourceLimits
from support.server import digest

LEAST = """
[symbols]
ACME = { close = 5.50 }
[members.ALPHA]
[ports.A1]
owner = "ALPHA"
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "gatebook.toml").write_text(text, encoding=encoding)
        return load(tmp_path / "gatebook.toml")

    return read


def test_the_defaults(read, tmp_path):
    config = read(LEAST)
    assert (config.venue, config.comp_id, config.hours) == ("edgx", "EDGX", "always")
    assert (config.data, config.durability) == (tmp_path / "data", "fsync")
    assert config.listen == {
        "fix": Listener("127.0.0.1", 9001),
        "http": Listener("127.0.0.1", 9000),
    }
    assert config.symbols == [Listing("ACME", close=55_000)]
    assert [firm.name for firm in config.firms] == ["ALPHA", OPERATOR]
    assert config.ports == [PortSpec("A1", "ALPHA")]
    assert (config.limits, config.cluster) == (ResourceLimits(), None)
    assert read(LEAST.replace("\n", "\r\n"), "utf-16") == config


def test_the_comp_id_follows_the_venue(read):
    assert read('venue = "BZX"' + LEAST).comp_id == "BZX"


def test_only_the_listeners_named_are_opened(read, tmp_path):
    (tmp_path / "tls.pem").touch()
    listen = """[listen]
    boe = 9002
    pitch = "[::1]:30001"
    spin = { address = "0.0.0.0:0", certificate = "tls.pem", key = "tls.pem" }"""
    assert read(LEAST + listen).listen == {
        "boe": Listener("127.0.0.1", 9002),
        "pitch": Listener("::1", 30001),
        "spin": Listener("0.0.0.0", 0, tmp_path / "tls.pem", tmp_path / "tls.pem"),
    }


def test_the_table_adds_to_the_symbols_file(read, tmp_path):
    (tmp_path / "all.csv").write_text("Symbol,Close,Volume\nBRK/B,142.665,900\nNA,1,2\n")
    text = LEAST.replace("[symbols]", '[symbols]\nBRK.B = { luld = 1, listing = "bzx" }')
    assert read('symbols_file = "all.csv"' + text).symbols == [
        Listing("BRK.B", close=1_426_650, adv=900, luld=1, listing="BZX"),
        Listing("NA", close=10_000, adv=2),
        Listing("ACME", close=55_000),
    ]


def test_a_risk_list_may_be_a_file(read, tmp_path):
    (tmp_path / "no.txt").write_text("brk b\n")
    risk = 'risk = { restricted = "no.txt", easy_to_borrow = ["acme"], max_notional = 2.5 }'
    assert read(LEAST + risk).risk == {
        (Scope.PORT, "A1"): {
            "restricted": ["BRK.B"],
            "easy_to_borrow": ["ACME"],
            "max_notional": 25_000,
        }
    }


def test_a_cluster(read):
    config = read(
        LEAST
        + """[members.BETA]
        gateway = "east"
        [listen]
        fix = 9001
        [gateways.east.listen]
        fix = 9101
        [cluster]
        url = "redis://127.0.0.1:7000"
        units = 2
        symbols = { 2 = ["acme"] }"""
    )
    assert config.cluster == ClusterConfig(
        "redis://127.0.0.1:7000",
        units=2,
        symbols={2: ["ACME"]},
        gateways={"main": config.listen, "east": {"fix": Listener("127.0.0.1", 9101)}},
        homes={"ALPHA": "main", "BETA": "east"},
    )


SAME_TOKEN = f'token_sha256 = "{"a" * 64}"\n'
MISTAKES = [
    ('venu = "edgx"' + LEAST, "venu: unknown key; did you mean venue?"),
    ('venue = "edgz"' + LEAST, "venue: must be one of edgx, bzx"),
    ("venue = edgx" + LEAST, 'line 1, column 9); put text in "quotation marks"'),
    ("venue = \u201cedgx\u201d" + LEAST, "use straight quotation marks"),
    ('symbols_file = "absent.csv"' + LEAST, "absent.csv: no such file"),
    ("away_delay_seconds = nan" + LEAST, "away_delay_seconds: must be a number from 0"),
    (LEAST + 'venue = "bzx"', "ports.A1.venue: belongs at the top of the file"),
    (LEAST + "max_shares = 5", "ports.A1.max_shares: is a risk setting; write risk ="),
    (LEAST + "risk = { max_share = 5 }", "risk.max_share: unknown key; did you mean max_shares?"),
    (LEAST + "risk = { max_shares = -5 }", "ports.A1.risk.max_shares: "),
    (LEAST + 'risk = { restricted = "ACME" }', 'or a list such as ["ACME"]'),
    (LEAST + 'reset_on_logon = "yes"', "ports.A1.reset_on_logon: must be true or false"),
    (LEAST + '[ports.A2]\nowner = "ALPA"', 'not "ALPA"; did you mean ALPHA?'),
    (LEAST + "[ports.A2]", "ports.A2.owner: is missing; it must be one of ALPHA"),
    (LEAST + '[ports.ALPHA]\nowner = "ALPHA"\nprotocol = "boe"', "at most four characters"),
    (LEAST + '[ports."A\\u0001"]', 'ports."A\\u0001": a name must be'),
    (LEAST + "[members.operator]", "members.operator: is the operator's name"),
    (LEAST + '[participants.ALPHA]\nsponsor = "ALPHA"', "participants.ALPHA: is a member too"),
    (LEAST + '[participants.F]\nsponsor = "F"', "participants.F.sponsor: must be one of ALPHA"),
    (LEAST + f"[members.B]\n{SAME_TOKEN}[operator]\n{SAME_TOKEN}", "is B's too"),
    (LEAST + "[listen]\nfix = 70000", "listen.fix: must be an address"),
    (LEAST + "[listen]\nfix = 1\nboe = 1", "listen.boe: has the address of fix"),
    (LEAST + "[listen]\nspin = 1", "listen.spin: is part of the feed"),
    (LEAST + '[listen]\nfix = { address = 1, key = "k" }', "listen.fix.certificate: is missing"),
    (LEAST + "[limits]\nconnections = 0", "limits.connections: must be a whole number from 1"),
    (LEAST + "[gateways.east]", "gateways: are part of a cluster"),
    (LEAST + '[cluster]\nsymbols = { 1 = ["ACNE"] }', "did you mean ACME?"),
    (LEAST.replace("5.50", "-1"), "symbols.ACME.close: must be a number from 0"),
    (LEAST.replace("5.50", "true"), "symbols.ACME.close: must be a number from 0"),
    (LEAST.replace("{ close = 5.50 }", "5.50"), "symbols.ACME: must be a table, as in"),
    (LEAST.replace("[symbols]", "[symbols]\nacme = {}"), "symbols.ACME: is ACME again"),
    ("", "symbols: there are none"),
    (LEAST.split("[members")[0], "members: there are none"),
    (LEAST.split("[ports")[0], "ports: there are none"),
]


@pytest.mark.parametrize(("text", "complaint"), MISTAKES, ids=[each for _, each in MISTAKES])
def test_a_mistake_gets_one_line_that_names_file_and_key(read, tmp_path, text, complaint):
    with pytest.raises(InputError) as caught:
        read(text)
    assert str(caught.value).startswith(f"{tmp_path / 'gatebook.toml'}: ")
    assert complaint in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("venue", RULEBOOKS)
def test_pro_rata_is_accepted_only_on_an_options_venue(read, venue):
    def allocation_of(stated):
        text = f'venue = "{venue}"' + LEAST.replace("5.50", f'5.50, allocation = "{stated}"')
        return read(text).symbols[0].allocation

    assert allocation_of("price-time") == "price-time"
    for spelling in ("pro-rata", "Pro-Rata"):
        if RULEBOOKS[venue].options:
            assert allocation_of(spelling) == "pro-rata"
        else:
            with pytest.raises(InputError, match=f"{venue} is an equities venue") as caught:
                allocation_of(spelling)
            assert caught.value.field == "symbols.ACME.allocation"


def test_a_token_pasted_for_its_digest_is_not_shown(read):
    with pytest.raises(InputError, match="64 hex digits") as caught:
        read(LEAST + '[operator]\ntoken_sha256 = "hunter2"')
    assert "hunter2" not in str(caught.value)


def test_init_prints_tokens_once_and_stores_their_digests(tmp_path):
    folder = tmp_path / "new" / "market"
    result = CliRunner().invoke(main, ["init", str(folder)])
    tokens = dict(re.findall(r"(\w+) +([0-9a-f]{48})", result.output))
    written = (folder / "gatebook.toml").read_text()
    assert result.exit_code == 0
    assert not any(token in written for token in tokens.values())
    digests = {firm.name: firm.token_sha256 for firm in load(folder).firms}
    assert digests == {name: digest(token) for name, token in tokens.items()}

    again = CliRunner().invoke(main, ["init", str(folder)])
    assert (again.exit_code, (folder / "gatebook.toml").read_text()) == (2, written)
    assert "already exists" in again.output


def test_the_example_risk_settings_work_when_uncommented(read, tmp_path):
    CliRunner().invoke(main, ["init", str(tmp_path)])
    text = (tmp_path / "gatebook.toml").read_text().replace("# risk =", "risk =")
    assert read(text).risk.keys() == {(Scope.FIRM, "FUND"), (Scope.PORT, "F1")}


def test_a_member_may_state_its_default_and_a_participant_may_not(read):
    default = "default_risk = { max_shares = 500 }\n"
    config = read(LEAST.replace("[ports", f"{default}[ports"))
    assert config.risk == {(Scope.DEFAULT, "ALPHA"): {"max_shares": 500}}
    with pytest.raises(InputError, match=r"participants\.FUND\.default_risk"):
        read(f'{LEAST}[participants.FUND]\nsponsor = "ALPHA"\n{default}')
