"""The console shows a risk officer what binds, what is near its limit, and what a list holds."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from support.browser import ScriptedPage, token
from support.server import digest

BUY = "1"


def test_each_credit_refusal_names_its_setting_and_place(sign_in, api, names):
    api(names.sponsor, "PATCH", f"/ports/{names.port}/risk", net_limit=4000)
    api(names.sponsor, "PATCH", f"/firms/{names.fund}/risk", gross_limit=3000)
    api(names.sponsor, "PATCH", f"/firms/{names.sponsor}/risk", gross_limit=1000)
    console = sign_in(names.fund)
    expect(console.panel("Exposure")).to_contain_text(f"{names.sponsor} sets on itself binds")
    ticket = console.go("Orders").panel("Order ticket")
    for size, setting, place in [
        ("900", "net_limit", f"port {names.port}"),
        ("700", "gross_limit", f"firm {names.fund}"),
        ("300", "gross_limit", f"firm {names.sponsor}"),
    ]:
        console.fill(ticket, symbol=names.symbol, size=size, price="5")
        for button, outcome in [("Try without sending", "It would be"), ("Send", "Refused")]:
            console.press(button)
            expect(ticket).to_contain_text(re.compile(f"{outcome}.*{setting}.* on {place}$"))

    order = {"symbol": names.symbol, "side": "buy", "size": 90, "price": 5}
    api(names.fund, "POST", f"/ports/{names.port}/orders", **order)
    exposure = sign_in(names.sponsor).go("Risk", names.fund).panel("Exposure")
    expect(exposure).to_contain_text(f"All of {names.sponsor}, gross$450 of $1,000 · 45%")
    assert "sponsor" not in api(names.fund, "GET", f"/firms/{names.fund}/exposure")


def test_a_port_shows_its_firms_choice_and_edits_survive_a_click_elsewhere(sign_in, api, names):
    api(names.sponsor, "PATCH", f"/firms/{names.fund}/risk", market_orders="reject")
    console = sign_in(names.sponsor).go("Risk", names.port)
    expect(console.page.get_by_label("Refuse market orders")).to_be_checked()
    console.page.get_by_label("Allow market orders").click()  # a port cannot loosen its firm's
    expect(console.page.locator(".choice:has(:checked)")).to_have_text(
        re.compile("Refuse market orders.*in force")
    )
    console.page.get_by_label("Shares in one order").fill("1,500")
    console.go(names.fund)
    expect(console.panel("Firms and ports")).to_contain_text("unsaved")
    console.go("Audit", "Risk", names.port)
    expect(console.page.get_by_label("Shares in one order")).to_have_value("1,500")
    console.review()
    console.save()
    layers = api(names.sponsor, "GET", f"/ports/{names.port}/risk")["layers"]
    assert layers == {names.sponsor: {"max_shares": 1500}}


def test_lists_are_reviewed_audited_and_read_whole(sign_in, api, names, tmp_path):
    risk, file = f"/firms/{names.fund}/risk", tmp_path / "list.csv"
    api(names.sponsor, "PATCH", risk, restricted=["GONE", *(f"S{n}" for n in range(249))])
    symbols = [names.symbol, *(f"S{n}" for n in range(899))]
    file.write_text("\n".join(["Symbol", "# from compliance", *symbols]))
    console = sign_in(names.sponsor).go("Risk", names.fund)
    console.page.get_by_label("Restricted symbols file").set_input_files(file)
    expect(console.dialog.locator(".list-change")).to_contain_text(
        [
            f"Added (651): {names.symbol}",
            "Removed (1): GONE",
            "Passed over (1)",
            "Not traded here (899)",
        ]
    )
    console.save()
    with pytest.raises(httpx.HTTPStatusError):
        api(names.sponsor, "PATCH", risk, max_shares="many")
    console.go("Audit")
    expect(console.rows("Audit trail")).to_contain_text(
        [
            f"Tried to change Shares in one order on firm {names.fund}",
            "250 symbols → 900 symbols",
            "not set → 250 symbols",
        ]
    )

    fund = sign_in(names.fund)
    fund.setting("restricted").get_by_role("button", name="Open…").click()
    fund.dialog.get_by_label("Find in the list").fill("s898")
    expect(fund.dialog.get_by_role("listitem")).to_have_text(["S898"])
    with fund.page.expect_download() as download:
        fund.press("Download")
    saved = download.value.path().read_text(encoding="utf-8-sig").split()
    assert saved == ["Symbol", *sorted(symbols)]


def test_an_alert_is_seen_on_any_page_and_a_limit_is_drawn_from_when_it_was_set(
    sign_in, api, names, fix
):
    fix.order("early", BUY, 100, names.symbol, "5.00")
    console = sign_in(names.sponsor).go("Market")
    expect(console.link).to_have_text("Live")
    history = f"/firms/{names.fund}/exposure/history"
    while len(api(names.sponsor, "GET", history)) < 2:  # until it has been sampled once
        console.page.wait_for_timeout(100)
    api(names.sponsor, "PATCH", f"/firms/{names.fund}/risk", gross_limit=9000)
    api(names.sponsor, "PATCH", f"/ports/{names.port}/risk", gross_limit=1100)
    fix.order("late", BUY, 100, names.symbol, "5.00")
    words = f"90% of {names.fund}’s gross limit on port {names.port}"
    expect(console.page.locator(".banner.bad")).to_contain_text(words)
    expect(console.page).to_have_title(re.compile(rf"\(\d\) {names.fund} 90% · Market"))
    console.press("Dismiss")
    expect(console.page).to_have_title(re.compile("^Market"))

    console.page.evaluate("""() => {
        const real = uPlot;
        function spy(...given) { return window.plot = new real(...given); }
        window.uPlot = Object.assign(spy, real);
    }""")
    console.go("Risk", names.fund)
    expect(console.panel(f"{names.fund}’s exposure today")).to_contain_text("Gross limit$9,000")
    assert console.page.evaluate("[plot.data[2][0], plot.data[2].at(-1)]") == [None, 9000]


def test_a_kill_says_what_it_waits_for_and_gives_one_banner(sign_in, api, names, fix):
    for n in range(4):
        api("operator", "POST", "/firms", name=f"{names.fund}-{n}", sponsor=names.sponsor)
    api("operator", "POST", f"/symbols/{names.symbol}/quote", venue="IEX", ask=5)
    api("operator", "PUT", "/venues/IEX", mode="silent")
    fix.order("routed", BUY, 100, names.symbol, "5.00")
    console = sign_in(names.sponsor).go("Risk")
    console.press(f"Kill {names.sponsor}…")
    console.press(f"Kill {names.sponsor}")
    expect(console.dialog).to_contain_text("The switch is on")
    expect(console.dialog).to_contain_text(f"routed on port {names.port} is at an away venue")
    api("operator", "PUT", "/venues/IEX", mode="normal")
    expect(console.dialog).to_have_count(0)
    expect(console.page.locator(".banner:visible")).to_have_text(
        [re.compile(f"{names.sponsor} and its 5 participants are stopped")]
    )


def test_on_a_quiet_exchange_the_meter_follows_every_change_however_slow_the_answers(
    browser, server, names
):
    with httpx.stream(
        "GET",
        f"{server.url}/v1/stream",
        headers={"Authorization": f"Bearer {token(names.fund)}"},
        trust_env=False,
    ) as stream:
        assert '"quiet": true' in next(stream.iter_lines())
    scripted = ScriptedPage(browser, server.url, token(names.fund), "risk")
    with scripted.page:
        scripted.page.evaluate("fake.quiet = true")
        scripted.play([(0, [], 0)], 2)
        fetched = scripted.play([(second, ["exposure"], 0.05) for second in range(20)], 20)
    assert fetched.count(f"/v1/firms/{names.fund}/exposure") == 20


def test_long_names_and_numbers_leave_every_button_on_a_phones_screen(sign_in, api, names):
    firm, port = "W" * 64, "M" * 64
    api("operator", "POST", "/firms", name=firm, token_sha256=digest(token(firm)))
    api("operator", "POST", "/ports", name=port, owner=firm)
    api("operator", "PUT", f"/ports/{port}/sequence", next_in=999_999_999, next_out=999_999_999)
    api(firm, "PATCH", f"/firms/{firm}/risk", gross_limit=10**12, restricted=["ZZZ"])
    order = {"symbol": names.symbol, "side": "buy", "size": 999_999, "price": 5}
    api(firm, "POST", f"/ports/{port}/orders", **order, client_id="X" * 20)
    outside = """[...document.querySelectorAll("button")]
        .filter((one) => one.getBoundingClientRect().right > 360).map((one) => one.textContent)"""
    console = sign_in(firm)
    console.page.set_viewport_size({"width": 360, "height": 740})

    def check(ready):
        expect(console.page.locator("main")).to_contain_text(ready)
        assert console.page.evaluate(outside) == []
        assert console.page.evaluate("document.documentElement.scrollWidth") == 360

    check("of $1,000,000,000,000")
    console.go("Orders")
    check("Cancel…")
    console.go("Audit")
    check("ZZZ")
    console.page.evaluate(f"location.hash = 'token={token('operator')}'")
    check("999,999,999")


def test_another_firm_starts_at_its_own_page_and_a_link_can_name_one(sign_in, server, names):
    console = sign_in(names.sponsor).go("Risk", names.sponsor)
    console.press("Sign out")
    console.page.get_by_label("Token").fill(token(names.fund))
    console.press("Sign in")
    expect(console.page.locator(".title h2")).to_contain_text(names.fund)
    console.page.goto(f"{server.url}/?page=market#token={token(names.sponsor)}")
    expect(console.panel("Depth")).to_be_visible()
    assert "token" not in console.page.url
