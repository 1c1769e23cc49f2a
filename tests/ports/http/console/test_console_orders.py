"""The console says what happened to orders and markets, and does each thing once."""

import csv
import re

import httpx
from playwright.sync_api import expect

from support.browser import Console, token
from support.server import Server, digest

BUY, SHORT = "1", "5"


def open_ticket(sign_in, names, **fields):
    console = sign_in(names.fund).go("Orders")
    ticket = console.panel("Order ticket")
    console.fill(ticket, **{"symbol": names.symbol, "size": "100", "price": "5.00"} | fields)
    return console, ticket


def open_controls(sign_in, names):
    console = sign_in("operator")
    controls = console.panel("One symbol")
    expect(controls.get_by_role("heading", name="ACME0")).to_be_visible()
    controls.get_by_label("Symbol").fill(names.symbol)
    expect(controls.get_by_role("heading", name=names.symbol, exact=True)).to_be_visible()
    return console, controls


def lose_the_answer(route):
    route.fetch()
    route.abort()


def test_a_double_click_or_a_resend_enters_one_order(sign_in, api, names):
    console, ticket = open_ticket(sign_in, names)
    ticket.get_by_role("button", name="Send", exact=True).dblclick(delay=150)
    expect(ticket).to_contain_text("Accepted as web-")

    console.page.route("**/v1/ports/*/orders", lose_the_answer, times=1)
    console.fill(ticket, size="200")
    console.press("Send")
    expect(ticket).to_contain_text("may or may not have been done")
    console.press("Send")
    expect(ticket).to_contain_text("no second order was entered")
    orders = api(names.fund, "GET", f"/ports/{names.port}/orders")["items"]
    assert [order["size"] for order in orders] == [200, 100]
    console.excuse("net::ERR_")


def test_a_resend_on_a_boe_port_does_not_repeat_an_order_that_has_filled(sign_in, api, names):
    port = f"B{names.port}"
    api("operator", "POST", "/ports", name=port, owner=names.fund, protocol="boe")
    offer = {"symbol": names.symbol, "side": "sell", "size": 500, "price": 5}
    api(names.fund, "POST", f"/ports/{names.port}/orders", **offer)
    console, ticket = open_ticket(sign_in, names)
    ticket.locator('[name="port"]').select_option(port)
    console.page.route("**/v1/ports/*/orders", lose_the_answer, times=1)
    console.press("Send")
    expect(ticket).to_contain_text("may or may not have been done")
    console.press("Send")
    expect(ticket).to_contain_text(re.compile("no second order was entered|Filled"))
    assert api(names.fund, "GET", f"/ports/{names.port}/orders")["items"][0]["leaves"] == 400
    console.excuse("net::ERR_")


def test_the_ticket_keeps_its_draft_names_errors_and_says_why_an_ioc_ended(sign_in, names):
    console, ticket = open_ticket(sign_in, names, price="5_0")
    ticket.get_by_label("Time in force").select_option("IOC")
    console.go("Audit", "Orders").press("Send")
    expect(ticket).to_contain_text("Price must be a number such as 5.25, not “5_0”.")
    for size, words in [("1.5", "a whole number, not"), ("9" * 12, "at most")]:
        console.fill(ticket, price="5", size=size)
        console.press("Send")
        expect(ticket).to_contain_text(f"Size must be {words}")
    console.fill(ticket, size="100")
    console.press("Send")
    expect(ticket).to_contain_text(re.compile(r"Cancelled web-\w+: \w.*; nothing filled"))
    console.excuse("400")


def test_the_api_refuses_an_underscore_in_a_price(server, names):
    answer = httpx.post(
        f"{server.url}/v1/ports/{names.port}/orders",
        json={"symbol": names.symbol, "side": "buy", "size": 100, "price": "5_0"},
        headers={"Authorization": f"Bearer {token(names.fund)}"},
        trust_env=False,
    )
    assert (answer.status_code, answer.json()["field"]) == (400, "price")


def test_the_filters_find_an_order_repriced_on_entry_and_bind_the_csv(sign_in, api, names, fix):
    api("operator", "POST", f"/symbols/{names.symbol}/quote", bid=5, ask=5.1)
    api("operator", "POST", f"/symbols/{names.symbol}/sscb", on=True)
    fix.order("plain", BUY, 100, names.symbol, "4.00")
    fix.order("short", SHORT, 100, names.symbol, "4.90")
    fix.order("bad", BUY, 100, "NOSUCH", "4.00")
    fix.sync()
    console = sign_in(names.fund).go("Orders")
    console.page.get_by_label("Event").select_option("Replaced or re-priced")
    expect(console.rows("Activity")).to_have_text([re.compile("short.*works at 5.01")])
    console.page.get_by_label("Event").select_option("Refusals")
    with console.page.expect_download() as download:
        console.panel("Activity").get_by_role("button", name="CSV").click()
    rows = csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())
    assert [(row["client_id"], row["event"]) for row in rows] == [("bad", "refused")]


def test_a_replaced_order_is_found_by_its_first_id_and_its_held_row_works(sign_in, names, fix):
    fix.order("other", BUY, 100, "NOSUCH", "4.00")
    fix.order("first", BUY, 100, names.symbol, "5.00")
    console = sign_in(names.fund).go("Orders")
    expect(console.rows("Open orders")).to_contain_text(["first"])
    console.page.get_by_label("Hold still").check()
    fix.replace("second", "first", BUY, 200, names.symbol, "5.00")
    fix.sync()
    console.press("Replace…")
    expect(console.dialog).to_contain_text("Replace second")
    console.fill(console.dialog, size="300")
    console.press("Replace")
    expect(console.rows("Open orders")).to_contain_text(["web-"])
    console.press("Cancel…")
    console.press("Cancel the order")
    expect(console.rows("Open orders")).to_have_count(0)
    console.page.get_by_label("Find an order id").fill("first")
    events = console.rows("Activity").locator(".tag")
    expect(events).to_have_text(["cancelled", "replaced", "replaced", "accepted"])


def test_an_open_order_shows_its_terms_and_its_stop_can_be_replaced(sign_in, api, names):
    order = {"symbol": names.symbol, "side": "buy", "size": 100}
    api(names.fund, "POST", f"/ports/{names.port}/orders", **order, price=6.1, stop=6)
    console = sign_in(names.fund).go("Orders")
    console.press("Replace…")
    console.fill(console.dialog, stop="6.05")
    console.press("Replace")
    expect(console.rows("Open orders")).to_contain_text(["Day, stop 6.05"])
    api(names.fund, "POST", f"/ports/{names.port}/orders", **order, price=5, hidden=True, tif="rho")
    expect(console.rows("Open orders").first).to_contain_text("Regular hours, Hidden")


def test_the_story_says_that_the_sponsor_cancelled(sign_in, api, names, fix):
    fix.order("own", BUY, 100, names.symbol, "5.00")
    fix.order("pulled", BUY, 100, names.symbol, "5.00")
    fix.sync()
    api(names.fund, "POST", f"/ports/{names.port}/cancel", original_id="own")
    api(names.sponsor, "POST", f"/ports/{names.port}/cancel", original_id="pulled")
    console = sign_in(names.fund).go("Orders")
    words = f"as requested by the sponsor, {names.sponsor}"
    expect(console.rows("Activity").first).to_contain_text(words)
    expect(console.rows("Activity").nth(1)).to_contain_text(re.compile("own.*as requested$"))
    console.rows("Activity").first.click()
    expect(console.dialog).to_contain_text(words)


def test_a_double_click_halts_and_a_port_that_never_connected_is_not_dropped(sign_in, api, names):
    console, controls = open_controls(sign_in, names)
    controls.get_by_role("button", name="Halt", exact=True).dblclick(delay=300)
    expect(controls.get_by_role("button", name="Halt", exact=True)).to_be_disabled()
    port = console.rows("Ports").filter(has=console.page.get_by_text(names.port, exact=True))
    port.get_by_role("button").click()
    console.press("Drop the connection")
    expect(console.dialog).to_contain_text(f"{names.port} is not connected; nothing was dropped.")
    assert api("operator", "GET", f"/symbols/{names.symbol}")["halted"]


def test_an_unknown_venue_is_questioned_and_an_odd_lot_is_no_last_sale(sign_in, api, names):
    route = f"/symbols/{names.symbol}"
    console, controls = open_controls(sign_in, names)
    console.fill(controls, bid="5.00", venue="nyes")
    console.press("Set the quote")
    expect(console.dialog).to_contain_text("NYES is not a known venue")
    console.press("Close")
    assert api("operator", "GET", route)["away"] == []
    answer = api("operator", "POST", f"{route}/quote", venue="NYES", bid=5)
    assert (answer["nbb"], answer["warnings"][0][:25]) == (5, "NYES is not a known venue")

    api("operator", "POST", f"{route}/sale", price=5.4)
    console.fill(controls, price="4.00", size="10")
    console.press("Report an away sale")
    expect(controls).to_contain_text("Reported as an odd lot")
    console.go("Market", names.symbol)
    expect(console.rows("Trades").first).to_contain_text("4.00odd lot 10")
    expect(console.panel("Price")).to_contain_text("Last sale5.40")


def test_after_the_roll_earlier_days_are_dated_and_not_charted(browser, tmp_path):
    config = f"""
        [listen]
        http = 0
        fix = 0
        [operator]
        token_sha256 = "{digest(token("operator"))}"
        [symbols.ACME]
        close = 5.50
        [members.ALPHA]
        token_sha256 = "{digest(token("ALPHA"))}"
        [ports.A1]
        owner = "ALPHA"
    """
    with Server(tmp_path, config) as server, httpx.Client(trust_env=False) as client:

        def post(name, path, **body):
            headers = {"Authorization": f"Bearer {token(name)}"}
            answer = client.post(f"{server.url}/v1/{path}", headers=headers, json=body or None)
            return answer.raise_for_status().json()

        for side in ("buy", "sell"):
            sent = post("ALPHA", "ports/A1/orders", symbol="ACME", side=side, size=100, price=5.4)
        console = Console(browser, server.url, token("ALPHA")).go("Market")
        with console.page:
            expect(console.panel("Price").get_by_role("img")).to_be_visible()
            post("operator", "next-day")
            expect(console.rows("Trades")).to_contain_text([sent["time"][:10]])
            expect(console.panel("Price").get_by_text("No last sale today.")).to_be_visible()
            console.go("Orders")
            expect(console.rows("Activity").last).to_contain_text(sent["time"][:10])
            assert console.complaints == []
