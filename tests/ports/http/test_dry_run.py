"""A dry run on an exchange that goes on trading while the day is read."""

from ports.http.journal_queries import Reader
from support.api import open_api


async def test_a_dry_run_includes_the_orders_accepted_while_it_read_the_day(monkeypatch):
    study, passes = Reader.study, []

    async def study_and_then_trade(reader, records, work):
        result = await study(reader, records, work)
        passes.append(result)
        await api.order("F1", "buy", 500, 9, client_id=f"after-pass-{len(passes)}")
        return result

    async with open_api() as api:
        await api.order("F1", "buy", 500, 9, client_id="before")
        monkeypatch.setattr(Reader, "study", study_and_then_trade)
        path = "/v1/firms/FUND/risk?dry_run=true"
        run = (await api.ask("ALPHA", "PATCH", path, {"max_shares": 100}))["dry_run"]
    assert [order["client_id"] for order in run["orders"]] == ["after-pass-1", "before"]
    assert (run["checked"], run["complete"]) == (2, True)
