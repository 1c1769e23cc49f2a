"""What becomes of a firm's named users after a crash, the roll, and edits of the configuration."""

import pytest
import trio

from exchange.journal import frames, snapshot
from exchange.journal.archive import archive
from exchange.journal.disk import FolderDisk, MemoryDisk
from exchange.journal.reader import read_records
from exchange.model.enums import Scope, StaffRole
from exchange.model.errors import InputError
from exchange.model.events import StaffUser
from ports.config.model import ResourceLimits
from ports.story.export import recorded
from support.direct_market import open_direct_market
from support.edited_market import digest, edited, setup_of
from support.small_market import running

DANA = StaffUser("FUND", "dana", StaffRole.CONTROL, digest("dana"))


async def add(engine, user):
    await engine.staff.add(user.firm, user.name, user.role, user.token_sha256)


@pytest.fixture
def start(tmp_path):
    disk = MemoryDisk()
    return lambda edits={}: running(setup_of(tmp_path, edited(edits)), disk)


async def test_users_outlive_a_crash_the_roll_and_the_archive(tmp_path):
    limits = ResourceLimits(segment_bytes=1)
    with trio.CancelScope() as crash:
        async with open_direct_market(disk=FolderDisk(tmp_path), limits=limits) as market:
            await add(market.engine, DANA)
            await add(market.engine, StaffUser("FUND", "lee", StaffRole.VIEW, digest("lee")))
            await market.engine.staff.remove("FUND", "lee")
            crash.cancel()
            await trio.lowlevel.checkpoint()
    async with open_direct_market(disk=FolderDisk(tmp_path), limits=limits) as market:
        assert market.engine.gate.directory.users_of("FUND") == [DANA]
        await market.engine.operator.next_day()

    disk = FolderDisk(tmp_path)

    def user_events():
        events = (event for _, record in read_records(disk) for event in record.events)
        return [event for event in events if isinstance(event, StaffUser)]

    assert recorded(user_events()[0]) == {"firm": "FUND", "name": "dana", "role": "control"}
    snapshot.take(disk, max(frames.positions(disk, frames.SEGMENT)))
    moved, _ = archive(tmp_path, True)
    assert moved
    async with open_direct_market(disk=FolderDisk(tmp_path)) as market:
        directory = market.engine.gate.directory
        assert [directory.credential(digest(name)) for name in ("dana", "lee")] == [DANA, None]


async def test_a_user_who_has_just_been_removed_changes_no_setting():
    async with open_direct_market() as market:
        engine, place = market.engine, (Scope.FIRM, "FUND")
        await add(engine, DANA)
        with engine.staff.until_removed(engine.gate.directory.credential(DANA.token_sha256)):
            engine.staff.remove_all("FUND", "of a test")
            await engine.risk_admin.change_settings("FUND", *place, {"max_shares": 1})
        assert not engine.gate.layers.at(place)


@pytest.mark.parametrize(
    "edits",
    [
        {"participants.FUND.token_sha256": digest("another")},
        {"participants.FUND.token_sha256": None},
        {"participants.FUND": None, "ports.F": None},
    ],
)
async def test_users_end_with_their_firms_token_and_do_not_return_with_its_name(start, edits):
    async with start() as engine:
        await add(engine, DANA)
        await add(engine, StaffUser("ALPHA", "lee", StaffRole.VIEW, digest("lee")))
    for configuration in (edits, {}):
        async with start(configuration) as engine:
            assert engine.gate.directory.credential(DANA.token_sha256) is None
            assert engine.gate.directory.credential(digest("lee")).name == "lee"
            words = [getattr(entry, "what", "") for entry in engine.audit_trail.entries()]
            assert sum(what.startswith("remove user dana of FUND, because") for what in words) == 1


async def test_users_outlive_a_restart_after_the_operator_gave_their_firm_a_token(start):
    async with start() as engine:
        await engine.operator.replace_token("FUND", digest("issued"))
        await add(engine, DANA)
    async with start() as engine:
        assert engine.gate.directory.users_of("FUND") == [DANA]


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"participants.IDLE.sponsor": "BETA"}, "IDLE has a history"),
        ({"members.BETA.token_sha256": digest("lee")}, "is the token of IDLE's user lee"),
    ],
)
async def test_a_user_does_not_pass_to_another_sponsor_or_firm(start, edits, words):
    async with start() as engine:
        await add(engine, StaffUser("IDLE", "lee", StaffRole.VIEW, digest("lee")))
    with pytest.raises(InputError, match=words):
        async with start(edits):
            pass
