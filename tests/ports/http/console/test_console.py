"""The console in a real Chromium, against a real server."""

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import trio
import trio.testing
from playwright.sync_api import expect

from bench.peers import pages
from support.browser import ScriptedPage, token
from support.fix_client import FixClient

BUY, SELL, SHORT = "1", "2", "5"


def test_a_sponsor_sets_the_check_and_the_next_market_order_is_refused(sign_in, names, fix):
    fix.order("before", BUY, 100, names.symbol)
    assert fix.sync()[0][150] == "0"
    sponsor = sign_in(names.sponsor).go("Risk", names.port)
    expect(sponsor.page.get_by_role("img", name="connected", exact=True)).to_be_visible()
    sponsor.page.get_by_label("Refuse market orders").check()
    sponsor.review()
    expect(sponsor.dialog).to_contain_text("It would have refused 1 of today’s 1 order.")
    expect(sponsor.dialog.get_by_role("cell", name="before", exact=True)).to_be_visible()
    sponsor.save()
    expect(sponsor.setting("market_orders")).to_contain_text(f"set by {names.sponsor}")

    sponsor.go("Orders")
    expect(sponsor.rows("Activity")).to_have_count(2)
    fix.order("after", BUY, 100, names.symbol)
    assert fix.receive()[58] == f"A: market-order-check (set by {names.sponsor})"
    expect(sponsor.rows("Activity").first).to_contain_text(
        re.compile(rf"after.*refused.*market-order-check \(set by {names.sponsor}\)")
    )
    expect(sponsor.rows("Activity").first).to_contain_text(
        f"market_orders is reject on port {names.port}"
    )
    sponsor.page.get_by_label("Event").select_option("Refusals")
    expect(sponsor.rows("Activity")).to_have_count(1)
    sponsor.rows("Activity").click()
    expect(sponsor.dialog).to_contain_text("EDGX 11.10 .01(c)")


def test_a_sponsors_count_of_orders_is_said_to_be_its_own(sign_in, names, fix):
    fix.order("one", BUY, 100, names.symbol, "5.00")
    fix.sync()
    exposure = sign_in(names.sponsor).go("Risk").panel("Exposure")
    expect(exposure).to_contain_text(re.compile(r"Its own open orders0.*Open buys\$500"))


def test_a_participant_can_tighten_but_not_loosen(sign_in, api, names):
    risk = f"/ports/{names.port}/risk"
    api(names.sponsor, "PATCH", risk, market_orders="auctions-only", block=["iso"])
    api(names.sponsor, "PATCH", f"/firms/{names.fund}/risk", max_shares=500)
    fund = sign_in(names.fund)
    expect(fund.setting("market_orders")).to_contain_text(f"Port {names.port} has its own value")
    fund.setting("market_orders").get_by_role("link").click()
    expect(fund.page.get_by_label("Allow market orders")).to_be_disabled()
    expect(fund.page.get_by_label("Allow them only in auctions")).to_be_checked()
    expect(fund.setting("block").locator('[value="iso"]')).to_be_disabled()
    expect(fund.setting("max_shares")).to_contain_text(f"500 locked by {names.sponsor} on firm")

    fund.page.get_by_label("Shares in one order").fill("9,000")
    fund.page.get_by_label("Short sales").check()
    fund.review()
    expect(fund.dialog).to_contain_text(f"still 500 set by {names.sponsor}")
    fund.save()
    saved = api(names.fund, "GET", risk)
    assert saved["layers"][names.fund] == {"block": ["short-sales"], "max_shares": 9000}
    assert saved["effective"] == {
        "market_orders": "auctions-only",
        "block": ["iso", "short-sales"],
        "max_shares": 500,
    }


def test_a_save_over_a_newer_change_is_refused(sign_in, api, names):
    risk = f"/firms/{names.sponsor}/risk"
    console = sign_in(names.sponsor).go("Risk")
    console.page.get_by_label("Shares in one order").fill("100")
    console.review()
    expect(console.dialog).to_contain_text("no orders today")
    api(names.sponsor, "PATCH", risk, max_shares=50, max_rate=7)
    expect(console.page.get_by_label("Orders a second")).to_have_value("7")
    console.press("Save")
    expect(console.dialog).to_contain_text("Not saved: someone changed these settings")
    assert api(names.sponsor, "GET", risk)["effective"]["max_shares"] == 50

    console.press("Close")
    expect(console.page.get_by_text("changed these settings meanwhile")).to_have_count(0)
    console.review()
    console.save()
    assert api(names.sponsor, "GET", risk)["effective"] == {"max_shares": 100, "max_rate": 7}
    console.excuse("412")


def test_a_list_is_uploaded_and_a_bad_value_is_named(sign_in, api, names, tmp_path):
    file = tmp_path / "restricted.csv"
    file.write_text(
        "Symbol;Name\r\nbrk/b;Berkshire\r\nNA;Nano\r\nTotal;<b>2\r\n", encoding="utf-16"
    )
    console = sign_in(names.sponsor).go("Risk")
    console.page.get_by_label("Restricted symbols file").set_input_files(file)
    expect(console.dialog).to_contain_text("BRK.B, NA")
    expect(console.dialog).to_contain_text("passed over 1 line: line 4 'Total;<b>2'")
    console.save()
    report = console.page.locator(".load-report")
    expect(report).to_contain_text("Restricted symbols: read 2 symbols from the column “Symbol”")
    expect(report).to_contain_text("no symbol here")
    expect(console.page.get_by_label("Restricted symbols", exact=True)).to_have_value("BRK.B, NA")

    console.page.get_by_label("Net credit limit").fill("5")
    console.page.keyboard.press("Enter")
    expect(console.dialog).to_contain_text("no gross_limit binds here")
    console.press("Close")

    console.page.get_by_label("Gross credit limit").fill("-5")
    console.page.keyboard.press("Enter")
    expect(console.dialog).to_contain_text("Gross credit limit must not be negative")
    expect(console.page.get_by_role("button", name="Save")).to_be_disabled()
    saved = api(names.sponsor, "GET", f"/firms/{names.sponsor}/risk")
    assert saved["effective"] == {"restricted": ["BRK.B", "NA"]}
    console.excuse("400")


def test_the_kill_switch_empties_the_blotter(sign_in, api, names, fix):
    api(names.sponsor, "PATCH", f"/firms/{names.fund}/risk", gross_limit=40_000)
    for n in range(60):
        fix.order(f"b{n}", BUY, 100, names.symbol, "5.00")
    fix.sync()
    fund = sign_in(names.fund).go("Orders")
    expect(fund.rows("Open orders")).to_have_count(50)
    fund.panel("Open orders").get_by_role("button", name="Next").click()
    expect(fund.rows("Open orders")).to_have_count(10)

    sponsor = sign_in(names.sponsor).go("Risk", names.fund)
    expect(sponsor.panel("Exposure")).to_contain_text("$30,000 of $40,000 · 75%")
    expect(sponsor.rows("Alerts")).to_contain_text(["70%", "50%"])
    sponsor.press(f"Kill {names.fund}…")
    assert api(names.fund, "GET", f"/firms/{names.fund}/orders")["total"] == 60
    sponsor.press(f"Kill {names.fund}")
    expect(sponsor.page.get_by_text("60 orders cancelled")).to_be_visible()
    expect(fund.rows("Open orders")).to_have_count(0)
    expect(fund.page.get_by_text(f"stopped by the kill switch of {names.sponsor}")).to_be_visible()

    sponsor.press("Lift the kill switch…")
    sponsor.press("Lift the kill switch")
    expect(fund.page.get_by_text("stopped by the kill switch")).to_have_count(0)


def test_an_order_id_made_of_html_shows_as_text(sign_in, names, fix):
    markup = "<b>x</b><img src=x>"
    fix.order(markup.replace(" ", "/"), BUY, 100, names.symbol, "5.00")
    fix.order(markup, BUY, 100, "<i>y</i>", "5.00")
    assert [report[150] for report in fix.sync()].count("0") == 1
    console = sign_in(names.fund).go("Orders")
    markup_elements = console.page.locator("b, i, img")
    expect(console.panel("Activity")).to_contain_text(markup)
    console.rows("Open orders").get_by_text("<b>x</b><img/src=x>").click()
    expect(console.dialog).to_contain_text("<b>x</b><img/src=x> accepted")
    expect(markup_elements).to_have_count(0)
    console.press("Close")
    console.go("Market", names.symbol)
    expect(console.panel("Depth")).to_contain_text("1st <b>x</b><img/src=x>")
    expect(markup_elements).to_have_count(0)


def test_the_ticket_enters_replaces_and_cancels_through_the_gate(sign_in, api, names, fix):
    api(names.sponsor, "PATCH", f"/ports/{names.port}/risk", max_shares=1000)
    console = sign_in(names.fund).go("Orders")
    order = console.panel("Order ticket")
    console.fill(order, symbol=names.symbol.lower(), size="2,000", price="5.00", client_id="t1")
    console.press("Try without sending")
    expect(order).to_contain_text(f"It would be refused as max-shares (set by {names.sponsor}")
    console.fill(order, size="300")
    console.press("Send")
    assert fix.receive().pick(150, 11, 38, 44) == ("0", "t1", "300", "5.00")

    console.press("Replace…")
    console.fill(console.dialog, size="5000")
    console.press("Replace")
    expect(console.dialog).to_contain_text("Refused as max-shares")
    console.fill(console.dialog, size="200")
    console.press("Replace")
    expect(console.rows("Open orders")).to_contain_text(["buy 200"])
    console.press("Cancel…")
    console.press("Cancel the order")
    expect(console.rows("Open orders")).to_have_count(0)
    assert [report.get(150, "refused") for report in fix.sync()] == ["refused", "5", "4"]

    with console.page.expect_download() as download:
        console.panel("Activity").get_by_role("button", name="CSV").click()
    assert "max-shares" in download.value.path().read_text(encoding="utf-8-sig")


def test_the_operator_trips_the_breaker_and_a_member_sees_its_place(sign_in, names, fix):
    operator = sign_in("operator")
    controls = operator.panel("One symbol")
    expect(controls.get_by_role("heading", name="ACME0")).to_be_visible()
    controls.get_by_label("Symbol").fill(names.symbol)
    expect(controls.get_by_role("heading", name=names.symbol, exact=True)).to_be_visible()
    operator.fill(controls, bid="4.90", ask="5.00", price="4.95")
    operator.press("Set the quote")
    operator.press("Report an away sale")
    expect(controls).to_contain_text(re.compile("breaker on.*NBB4.90"))
    operator.fill(controls, close="5.25")
    operator.press("Set the official close")
    expect(controls).to_contain_text("Today's close5.25")

    fix.order("first", SELL, 300, names.symbol, "4.91")
    fix.order("short", SHORT, 100, names.symbol, "4.80")
    fund = sign_in(names.fund).go("Market", names.symbol)
    expect(fund.rows("Depth")).to_contain_text(
        ["4.91400NBOPermitted Price1st first2nd short, 300 ahead", "4.90NBB"]
    )
    expect(fund.panel("Price")).to_contain_text("Breaker’s trigger4.95")
    expect(fund.panel("Price").locator(".u-marker").last).to_have_css("border-top-style", "dashed")
    operator.fill(controls, note="news pending")
    operator.press("Halt")
    expect(fund.page.get_by_text("halted", exact=True)).to_be_visible()

    session = operator.rows("Ports").filter(has=operator.page.get_by_text(names.port, exact=True))
    expect(session.get_by_role("cell").nth(3)).to_have_text("4")
    session.get_by_role("button").click()
    operator.press("Drop the connection")
    expect(session.get_by_label("not connected")).to_have_count(1)
    operator.press("Close")
    expect(operator.go("Audit").panel("Audit trail")).to_contain_text("Note: news pending")


def test_a_change_that_rounds_to_nothing_has_no_sign(sign_in, api, names):
    api("operator", "POST", f"/symbols/{names.symbol}/sale", price=5.499)
    console = sign_in(names.fund).go("Market", names.symbol)
    expect(console.page.locator(".figure .change")).to_have_text("0.0%")


def test_it_works_from_the_keyboard_and_at_phone_width(sign_in, names, fix):
    fix.order("a-rather-long-id-001", BUY, 100, names.symbol, "5.00")
    console = sign_in(names.fund)
    page = console.page
    page.set_viewport_size({"width": 360, "height": 740})
    expect(console.link).to_have_text("Live")
    ready = {"1": "Net credit limit", "3": "Prior close", "4": "Audit trail", "2": "buy 100"}
    for key, words in ready.items():
        page.keyboard.press(key)
        expect(page.locator("main")).to_contain_text(words)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(console.rows("Open orders")).to_have_count(1)
    first, second = (console.rows("Open orders").get_by_role("cell").nth(n) for n in (0, 1))
    expect(first).to_have_css("padding-left", "12px")
    expect(first).to_contain_text(re.compile(r"\d\d:\d\d:\d\d"))
    expect(second).to_contain_text("100 left, open")
    console.panel("Open orders").get_by_role("button", name="CSV").focus()
    for key in ("Tab", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(console.dialog).to_contain_text("it rests at 5.00")
    page.keyboard.press("Escape")
    expect(console.rows("Open orders")).to_be_focused()

    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    console.press("Theme")
    expect(page.locator("html")).to_have_css("color-scheme", "light")


def test_signing_in_and_out(sign_in, api, names):
    console = sign_in("nobody")
    expect(console.page.get_by_role("alert")).to_contain_text("does not accept this token")
    assert "token" not in console.page.url
    console.page.get_by_label("Token").fill(token(names.fund))
    console.press("Sign in")
    expect(console.link).to_have_text("Live")
    console.page.reload()
    expect(console.link).to_have_text("Live")
    console.press("Sign out")
    assert console.page.evaluate("sessionStorage.token") == ""

    console.page.get_by_label("Token").fill(token(names.fund))
    console.press("Sign in")
    expect(console.link).to_have_text("Live")
    api("operator", "POST", f"/firms/{names.fund}/token")
    expect(console.page.get_by_text("does not accept this token")).to_be_visible()
    console.page.close()  # other parts' requests may still be on their way to the same refusal
    console.excuse("401")


def test_the_page_says_that_it_is_not_live_and_recovers_from_a_restart(sign_in, server, names, fix):
    fix.order("before", BUY, 100, names.symbol, "5.00")
    console = sign_in(names.fund).go("Orders")
    expect(console.rows("Open orders")).to_have_count(1)
    server.kill()
    try:
        expect(console.link).to_have_text("Not live")
        expect(console.page.get_by_text("The link to the exchange is lost")).to_be_visible()
        expect(console.page.locator("main")).to_have_css("filter", "grayscale(1)")
    finally:
        server.start()
    with FixClient(server.port(), names.port) as again:
        again.log_on()
        again.order("after", BUY, 100, names.symbol, "5.01")
        expect(console.rows("Open orders")).to_contain_text(["after", "before"])
    expect(console.link).to_have_text("Live")
    expect(console.page.get_by_text("The link to the exchange is lost")).to_be_hidden()
    console.excuse("net::ERR_")


PUBLIC_TOPICS = ["day", "symbols", "market"]
TOPICS = [*PUBLIC_TOPICS, "ports", "audit", "risk", "orders", "exposure", "alerts", "stats"]
SECONDS = 90
# Each topic alone, a different number of times; then all at each beat, as the answers slow.
ALONE = [[topic] for times, topic in enumerate(TOPICS, 1) for _ in range(times)]
SCRIPT = [(0.61 * n, topics, 0.001) for n, topics in enumerate(ALONE)] + [
    (35 + 0.503 * n, TOPICS, 0.001 if n < 40 else 0.013 if n < 70 else 0.05) for n in range(108)
]


async def stand_ins_fetches(parts):
    delay = 0
    page = pages.Page(parts, lambda url: trio.sleep(delay))
    with trio.move_on_after(SECONDS):
        async with trio.open_nursery() as tasks:
            tasks.start_soon(page.keep_live)
            for second, topics, next_delay in SCRIPT:
                await trio.sleep_until(second)
                delay = next_delay
                page.hear(topics)
    return page.fetches


@pytest.mark.parametrize(
    ("holder", "place", "symbol", "parts"),
    [
        ("ALPHA19", "overview", "", pages.overview()),
        ("FUND19", "risk", "", pages.risk("FUND19")),
        ("FUND19", "orders", "ACME19", pages.orders("FUND19", "ACME19")),
        ("FUND19", "market/ACME19", "", pages.market("ACME19")),
        ("FUND19", "audit", "", pages.audit("FUND19")),
        ("operator", "operator", "", pages.operator("ACME0")),
    ],
)
def test_the_benchmarks_stand_in_asks_what_chromium_does_and_as_often(
    browser, server, holder, place, symbol, parts
):
    real = ScriptedPage(browser, server.url, token(holder), place)
    with real.page, ThreadPoolExecutor() as thread:  # trio cannot run beside playwright's loop
        if symbol:
            real.page.get_by_label("Symbol").first.fill(symbol)
        real.play([(second, [], 0) for second in range(0, 20, 4)], 20)  # until it is rested
        clock = trio.testing.MockClock(autojump_threshold=0)
        stand_in = thread.submit(trio.run, stand_ins_fetches, parts, clock=clock)
        assert Counter(real.play(SCRIPT, SECONDS)) == stand_in.result()
        logged = {request.url.removeprefix(server.url): request for request in real.requests}
        assert {part.url for part in parts} <= set(logged)
        added = {"authorization", "connection", "host"}  # by the stand-in's HTTP client
        assert set(logged["/v1/me"].all_headers()) - added <= set(pages.HEADERS)


def test_its_files_need_no_token_and_come_with_a_strict_policy(server):
    with httpx.Client(base_url=server.url, trust_env=False) as client:
        for path, kind in [("/", "text/html"), ("/console/main.js", "text/javascript")]:
            headers = client.get(path).raise_for_status().headers
            assert headers["content-type"].startswith(kind)
            assert "default-src 'none'" in headers["content-security-policy"]
            assert "unsafe" not in headers["content-security-policy"]
        assert "MIT" in client.get("/console/vendor/LICENSE.txt").text
        for path in ("/console/none.js", "/console/vendor", "/console/%2e%2e/routes.py"):
            assert client.get(path).status_code == 404
