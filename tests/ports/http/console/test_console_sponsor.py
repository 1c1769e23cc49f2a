"""A sponsor runs many clients from the console: overview, default, sheet, staff and report."""

import re

import httpx
import openpyxl
import pytest
from playwright.sync_api import expect

from support.browser import token

MARKUP = "<b>why</b><img src=x>"


def buy(api, names, size):
    order = {"symbol": names.symbol, "side": "buy", "size": size, "price": 5}
    return api(names.fund, "POST", f"/ports/{names.port}/orders", **order)


def own_layer(api, names, firm):
    return api(names.sponsor, "GET", f"/firms/{firm}/risk")["layers"].get(names.sponsor, {})


def choose(console, label, *files):
    console.page.get_by_label(label).set_input_files(
        [{"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in files]
    )


def downloaded(console, button):
    with console.page.expect_download() as download:
        console.press(button)
    return download.value.path().read_text(encoding="utf-8-sig")


def test_the_overview_has_the_nearest_limit_first_and_holds_still_under_the_pointer(
    sign_in, api, names
):
    frozen = f"{names.fund}-frozen"
    api("operator", "POST", "/firms", name=frozen, sponsor=names.sponsor)
    api(names.sponsor, "PATCH", "/firms/*/risk", gross_limit=100_000, net_limit=1010)
    buy(api, names, 200)
    console = sign_in(names.sponsor)
    rows, firms = console.rows("Firms"), console.panel("Firms").locator("td.firm a")
    expect(firms).to_have_text([names.fund, frozen, names.sponsor])
    expect(rows.first).to_contain_text(
        "99% Net credit limit on the firm$1,000 of $1,010; from the default"
    )
    expect(rows.last).to_contain_text(re.compile("No limit.*Credit limit, order size limit"))

    kill = console.page.get_by_role("button", name=f"Kill {names.fund}…")
    kill.hover()
    place = kill.bounding_box()
    api(names.sponsor, "PATCH", f"/firms/{frozen}/risk", gross_limit=0)
    api(names.sponsor, "POST", f"/firms/{frozen}/kill")
    buy(api, names, 100)
    expect(rows.nth(1)).to_contain_text(re.compile("100% Gross credit limit.*killed"))
    expect(rows.first).to_contain_text("1 refusal")
    expect(console.page.get_by_text("stopped by the kill switch")).to_be_visible()
    assert kill.bounding_box() == place
    console.page.mouse.move(0, 0)
    expect(firms).to_have_text([frozen, names.fund, names.sponsor])

    console.press("Firm")
    expect(firms).to_have_text([names.sponsor, names.fund, frozen])
    console.press("Firm")
    expect(firms).to_have_text([frozen, names.fund, names.sponsor])
    console.page.get_by_label("Find a firm or port").fill(names.port.lower())
    expect(firms).to_have_text([names.fund])

    console.page.set_viewport_size({"width": 360, "height": 740})
    expect(kill).to_be_in_viewport(ratio=1)
    assert console.page.evaluate("document.documentElement.scrollWidth") == 360
    console.press("6 missing")
    expect(console.dialog).to_contain_text("Price collar")
    console.press("Close")
    kill.click()
    console.fill(console.dialog, note="margin call")
    console.press(f"Kill {names.fund}")
    expect(console.panel("Firms")).to_contain_text(f"{names.fund}: 1 order cancelled")
    trail = api(names.sponsor, "GET", f"/firms/{names.fund}/audit")["items"]
    assert (f"kill {names.fund}", "margin call") in [(one["what"], one["note"]) for one in trail]
    console.press(f"Lift the kill switch on {names.fund}…")
    console.press("Lift the kill switch")
    expect(rows.first).not_to_contain_text("killed")


def test_a_first_participant_brings_the_overview_and_the_tree_shows_the_chosen_firm(sign_in, api):
    member = api("operator", "POST", "/firms", name="LONE")
    console = sign_in("LONE", member["token"])
    open_tab = console.page.locator("header [aria-current]")
    expect(open_tab).to_have_text("Risk")
    for n in range(10):
        api("operator", "POST", "/firms", name=f"LONE-{n}", sponsor="LONE")
    expect(console.page.locator("header nav a").first).to_have_text("Overview")
    expect(open_tab).to_have_text("Risk")
    console.page.set_viewport_size({"width": 360, "height": 740})
    console.page.keyboard.press("1")
    console.panel("Firms").get_by_role("link", name="LONE-9").click()
    expect(console.panel("Firms and ports").locator("[aria-current]")).to_be_in_viewport()


def test_a_ports_limit_is_seen_in_the_overview_the_alerts_and_the_firms_meters(sign_in, api, names):
    api(names.sponsor, "PATCH", f"/ports/{names.port}/risk", gross_limit=5000)
    api(names.sponsor, "PATCH", f"/ports/{names.port}/risk?today=true", gross_limit=1020)
    api(names.sponsor, "PATCH", "/firms/*/risk", max_open_orders=4, net_limit=2000)
    buy(api, names, 200)
    console = sign_in(names.sponsor)
    expect(console.rows("Firms").first).to_contain_text(
        f"98% Gross credit limit on port {names.port}$1,000 of $1,020; today only, then $5,000"
    )
    console.page.get_by_role("button", name="new alerts…").click()
    console.dialog.get_by_role("link", name=f"{names.fund}’s net limit").click()
    expect(console.dialog).to_have_count(0)
    port_meter = f"Port {names.port}, gross$1,000 of $1,020 · 98%Today only, then $5,000"
    expect(console.page.locator(".meter")).to_contain_text(
        ["Net$1,000 of $2,000 · 50%From the default", "Open orders1 of 4 · 25%", port_meter]
    )
    console.go(names.sponsor)
    expect(console.page.locator(".meter")).to_contain_text(
        [port_meter, f"Of which {names.fund}, net", f"Of which {names.fund}, open orders1 of 4"]
    )


def test_the_default_is_edited_like_a_firm_and_a_firm_can_replace_it_for_today(sign_in, api, names):
    console = sign_in(names.sponsor).go("Risk", "Default (*)")
    expect(console.page.locator(".title")).to_contain_text("Default")
    console.page.get_by_label("Shares in one order").fill("500")
    console.page.get_by_label("Refuse market orders").check()
    console.review()
    console.save()
    assert own_layer(api, names, "*") == {"market_orders": "reject", "max_shares": 500}

    console.go(names.fund)
    expect(console.setting("max_shares")).to_contain_text(
        f"500 set by {names.sponsor}, from the default"
    )
    console.page.get_by_label("Shares in one order").fill("9,000")
    console.page.get_by_label("Allow market orders").check()
    console.review()
    console.dialog.get_by_label("For today only").check()
    expect(console.dialog).to_contain_text("9,000; back to the default of 500 at the roll")
    console.fill(console.dialog, note=MARKUP)
    console.save()
    expect(console.setting("max_shares")).to_contain_text(
        "replaces the default of 500today only your value is 9,000; back to the default of 500"
    )
    assert own_layer(api, names, names.fund) == {"market_orders": "permit", "max_shares": 9000}
    console.press("Use the default")
    console.review()
    expect(console.dialog).to_contain_text(
        f"Refuse market orders set by {names.sponsor}, from the default"
    )
    console.save()
    console.go("Default (*)")
    expect(console.setting("max_shares")).to_contain_text(f"Firm {names.fund} has its own value")

    console.go("Audit")
    trail = console.rows("Audit trail")
    console.page.get_by_label("Setting").select_option("Shares in one order")
    expect(trail).to_contain_text([re.compile(f"today only.*Note: {MARKUP}"), "on the default"])
    expect(trail).to_have_count(2)
    expect(console.page.locator("b, img")).to_have_count(0)
    console.page.get_by_label("Firm").select_option("Default (*)")
    expect(trail).to_have_count(1)
    assert len(downloaded(console, "CSV").splitlines()) == 2
    console.page.get_by_label("To", exact=True).fill("2001-01-01")
    expect(trail).to_have_count(0)

    console.page.evaluate(f"location.hash = 'token={token(names.fund)}'")
    expect(console.setting("market_orders")).to_contain_text(
        f"locked by {names.sponsor}, from the default"
    )
    expect(console.page.get_by_label("Allow market orders")).to_be_disabled()
    expect(console.setting("max_shares")).to_contain_text(
        f"{names.sponsor}’s value is 9,000; back to any default"
    )


def test_a_sheet_shows_every_fault_then_its_changes_and_is_applied_only_as_reviewed(
    sign_in, api, names
):
    api(names.sponsor, "PATCH", f"/firms/{names.fund}/risk", gross_limit=2000)
    buy(api, names, 200)
    console = sign_in(names.sponsor).go("Sheet")
    result = console.page.locator(".result")
    heading = "firm,max_shares,gross_limit,restricted\n"
    choose(console, "Sheet file", ("l.csv", f"{heading}*,many,,@r.csv\n{MARKUP},1,,\n"))
    expect(result.locator("tbody tr")).to_contain_text(
        ["2max_shares (B2)", "2restricted (D2)", re.compile(r"3firm \(A3\).*<b>why")]
    )
    expect(console.page.locator("b, img")).to_have_count(0)
    expect(console.page.get_by_role("button", name="Apply")).to_have_count(0)

    symbols = [f"S{n}" for n in range(3000)]
    choose(console, "List files", ("r.csv", "\n".join(symbols)))
    choose(console, "Sheet file", ("l.csv", f"{heading}*,100,,@r.csv\n{names.fund},,90000,\n"))
    expect(result.locator(".cautions")).to_contain_text("Gross credit limit is raised more than")
    expect(result.locator(".changes tbody tr")).to_contain_text(
        ["not set → 100", "3,000 symbols", "$2,000 → $90,000 over tenfold"]
    )
    expect(result).to_contain_text("It would have refused 1 of today’s 1 order.")
    result.get_by_role("button", name="Open…").click()
    expect(console.dialog).to_contain_text("3,000 in all. Only the first 100 were reported.")
    console.press("Close")
    console.go("Audit", "Sheet")
    expect(result).to_contain_text("3 changes")
    api(names.sponsor, "PATCH", f"/firms/{names.fund}/risk", gross_limit=3000)
    console.fill(console.page, note="new year")
    console.press("Apply 3 changes")
    expect(result).to_contain_text("Not applied: someone changed your limits")
    assert own_layer(api, names, "*") == {}

    console.press("Check again")
    expect(result).to_contain_text("$3,000 → $90,000")
    console.press("Apply 3 changes")
    expect(result).to_contain_text("Applied 3 changes.")
    assert own_layer(api, names, "*") == {"max_shares": 100, "restricted": sorted(symbols)}
    assert api(names.sponsor, "GET", f"/firms/{names.fund}/audit")["items"][0]["note"] == "new year"

    sheet = downloaded(console, "Download the sheet")
    [list_name] = re.findall(r"@([^,\s]+)", sheet)
    choose(console, "List files", (list_name, downloaded(console, list_name)))
    choose(console, "Sheet file", ("limits.csv", sheet))
    expect(result).to_contain_text("Nothing to change. The lasting limits are already")
    console.excuse("400", "412")


def test_long_tables_and_lists_say_how_much_of_them_is_drawn(sign_in, api, names):
    api(names.fund, "PATCH", f"/firms/{names.fund}/risk", restricted=[f"S{n}" for n in range(1001)])
    console = sign_in(names.fund)
    console.setting("restricted").get_by_role("button", name="Open…").click()
    expect(console.dialog).to_contain_text("1,001 in all. The first 1,000 are shown")
    expect(console.dialog.locator("li")).to_have_count(1000)
    console.press("Close")

    console.go("Sheet")
    choose(
        console,
        "Sheet file",
        ("l.csv", "firm,max_rate\n" + "".join(f"X{n},1\n" for n in range(201))),
    )
    expect(console.page.locator(".result")).to_contain_text("200 of 201 are shown")
    console.press("Show more")
    expect(console.page.locator(".result tbody tr")).to_have_count(201)
    console.excuse("400")


def test_a_workbook_is_applied_for_today_and_reaches_the_report(sign_in, api, names, tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["Client", "Gross credit limit"], [names.fund, 123_456]):
        workbook.active.append(row)
    workbook.save(tmp_path / "limits.xlsx")
    console = sign_in(names.sponsor).go("Sheet")
    console.page.get_by_label("Sheet file").set_input_files(tmp_path / "limits.xlsx")
    console.page.get_by_label("For today only").check()
    console.fill(console.page, note="rebalance")
    console.press("Apply 1 change for today")
    expect(console.page.locator(".result")).to_contain_text("Applied 1 change for today only")
    [value] = api(names.sponsor, "GET", f"/firms/{names.fund}/risk")["today"]
    assert (value["value"], value["lasting"]) == (123_456, None)

    console.go("Report")
    console.page.get_by_label("Firm").select_option(names.fund)
    report = downloaded(console, "Download the report")
    assert "123,456" in report
    assert "rebalance" in report
    expect(console.page.locator("main")).to_contain_text("covers 1 firm on 1 trading day")
    console.page.get_by_label("From").fill("2999-01-01")
    console.press("Download the report")
    expect(console.page.locator("main")).to_contain_text("From (2999-01-01) is after")
    console.excuse("400")


def test_staff_are_added_act_in_their_own_names_and_are_signed_out_on_removal(sign_in, api, names):
    firm = sign_in(names.sponsor).go("Staff")
    firm.fill(firm.page, name=MARKUP)
    firm.press("Add the user")
    expect(firm.panel("Add a user")).to_contain_text("Name must be")
    firm.fill(firm.page, name="dana")
    firm.page.get_by_label("Role").select_option("control")
    firm.press("Add the user")
    secret = firm.dialog.get_by_label("Token").input_value()
    firm.press("Close")
    expect(firm.rows("Staff")).to_contain_text(["danacontrol"])
    expect(firm.page.locator("input[readonly]")).to_have_count(0)

    dana = sign_in("dana", secret)
    expect(dana.page.locator(".who")).to_have_text(f"dana of {names.sponsor} control")
    expect(dana.page.get_by_role("link", name="Staff")).to_have_count(0)
    dana.press(f"Kill {names.fund}…")
    dana.fill(dana.dialog, note="drill")
    dana.press(f"Kill {names.fund}")
    expect(dana.dialog).to_have_count(0)
    firm.go("Audit").page.get_by_label("User").fill("dana")
    expect(firm.rows("Audit trail").last).to_contain_text(
        re.compile(f"dana.*Set the kill switch on {names.fund}Note: drill")
    )

    dana.press(f"Kill {names.sponsor}…")
    firm.go("Staff").press("Remove…")
    firm.press("Remove the user")
    expect(firm.rows("Staff")).to_have_count(0)
    expect(dana.page.get_by_text("does not accept this token")).to_be_visible()
    expect(dana.dialog).to_have_count(0)
    dana.page.close()  # other parts' requests may still be on their way to the same refusal
    dana.excuse("401")
    firm.excuse("400")


def test_a_view_user_is_offered_nothing_that_would_be_refused(sign_in, api, names):
    user = api(names.fund, "POST", f"/firms/{names.fund}/users", name="vic", role="view")
    buy(api, names, 200)
    console = sign_in("vic", user["token"])
    buttons = console.page.locator("main, dialog").get_by_role("button")
    console.page.get_by_label("Shares in one order").fill("100")
    expect(buttons).to_have_text(["Upload…", "Upload…", "Try changes…", "Discard"])
    console.press("Try changes…")
    expect(console.dialog).to_contain_text("It would have refused 1 of today’s 1 order.")
    expect(console.dialog.get_by_role("button")).to_have_text(["Close"])
    console.press("Close")

    console.go("Orders")
    expect(console.rows("Open orders")).to_have_count(1)
    expect(buttons).to_have_text(["CSV", "CSV", "Try without sending"])
    console.fill(console.panel("Order ticket"), symbol=names.symbol, size="1", price="5")
    console.page.keyboard.press("Enter")
    expect(console.panel("Order ticket")).to_contain_text("It would pass. Nothing was sent.")

    console.go("Sheet")
    choose(console, "Sheet file", ("l.csv", f"firm,max_shares\n{names.fund},100\n"))
    expect(console.page.locator(".result")).to_contain_text("1 change in a sheet of 1 row")
    expect(console.page.get_by_role("button", name="Apply")).to_have_count(0)

    user = api(names.sponsor, "POST", f"/firms/{names.sponsor}/users", name="val", role="view")
    console.page.evaluate(f"location.hash = 'token={user['token']}'")
    expect(console.rows("Firms")).to_have_count(2)
    expect(console.rows("Firms").get_by_role("button")).to_have_count(0)
    console.go("Sheet")
    expect(console.page.locator(".chosen")).to_be_empty()


def test_refused_attempts_on_the_new_routes_are_audited_in_words(sign_in, api, names):
    for method, path, body in [
        ("PATCH", "/firms/*/risk", {"max_shares": "many"}),
        ("PUT", "/limits", {"sheet": "?"}),
        ("POST", f"/firms/{names.sponsor}/users", {"name": "?", "role": "view"}),
    ]:
        with pytest.raises(httpx.HTTPStatusError):
            api(names.sponsor, method, path, **body)
    expect(sign_in(names.sponsor).go("Audit").rows("Audit trail")).to_contain_text(
        [
            f"Tried to add a user of {names.sponsor}",
            "Tried to check or apply a limits sheet",
            "Tried to change Shares in one order on the default",
        ]
    )
