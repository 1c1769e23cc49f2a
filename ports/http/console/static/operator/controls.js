// The operator's market controls: away quotes and sales, the official close, halts, the breaker and the day.

import { stateTags } from "../market/page.js";
import { get, path, send } from "../parts/api.js";
import { button, field, figure, h, input, numberInput, panel, redraw } from "../parts/dom.js";
import { keepDraft } from "../parts/drafts.js";
import { price, typedCount, typedPrice } from "../parts/format.js";
import { changeQuery, confirm, form, noteField, submit } from "../parts/forms.js";
import { refreshNow } from "../parts/live.js";

const LOT = "a round lot";

const SWITCHES = {
  halt: ["Halt", "halt"],
  resume: ["Resume", "resume"],
  on: ["Turn the breaker on", "sscb", { on: true }],
  off: ["Turn the breaker off", "sscb", { on: false }],
};

const WHOLE_MARKET = [
  ["Halt for 15 minutes", "Every symbol halts, as at level 1 of the market-wide breaker.", "halt", { level: 1 }],
  ["Halt for the day", "Every symbol halts, as at level 3 of the market-wide breaker.", "halt", { level: 3 }],
  ["Resume all", "Every halted symbol trades again.", "resume"],
  ["Roll to the next day", "Orders expire, members are logged out, and sequence numbers start again.", "next-day"],
];

export function symbolPanel(page) {
  const symbol = input({ "aria-label": "Symbol", size: 10, class: "upper" });
  const state = h("div.body");
  // Each switch has two buttons that never change places, so a second click cannot undo the first.
  const switches = Object.fromEntries(Object.entries(SWITCHES).map(([name, [words]]) => [name, submit(words, name)]));
  let chosen = "";
  let quotingVenues = [];
  let begun = false;

  /** Loads the symbol that best matches the typed text. The controls name it, and act on it alone. */
  async function load(signal) {
    const typed = symbol.value.trim();
    if (typed !== chosen || !chosen) {
      const [first] = (await get("v1/symbols", { search: typed, limit: 1 }, signal)).items;
      if (!first) return null;
      if (!begun) symbol.value ||= first.symbol;
      begun = true;
      return get(path`v1/symbols/${first.symbol}`, { depth: 0, trades: 0 }, signal);
    }
    return get(path`v1/symbols/${chosen}`, { depth: 0, trades: 0 }, signal);
  }

  function draw(market) {
    chosen = market?.symbol ?? "";
    controls.hidden = !market;
    redraw(state, market && { ...market, time: null }, () => (market ? summary(market) : "No such symbol."));
    if (!market) return;
    quotingVenues = market.away.map(({ venue }) => venue);
    const isSet = { halt: market.halted, resume: !market.halted, on: market.breaker, off: !market.breaker };
    Object.entries(switches).forEach(([name, control]) => (control.disabled = isSet[name]));
  }

  async function act(action, body, query) {
    const market = await send("POST", path`v1/symbols/${chosen}/${action}`, { body, query });
    refresh();
    return market;
  }

  async function quote(typed) {
    const venue = typed.venue.trim().toUpperCase();
    const body = {
      venue,
      bid: typedPrice(typed.bid, "Bid"), bid_size: typedCount(typed.bid_size, "Bid size"),
      ask: typedPrice(typed.ask, "Offer"), ask_size: typedCount(typed.ask_size, "Offer size"),
    };
    const known = (await get("v1/venues")).map((one) => one.venue);
    if (known.includes(venue) || quotingVenues.includes(venue)) await act("quote", body);
    else confirmNewVenue(page, venue, known, () => act("quote", body));
  }

  async function sale(typed) {
    const size = typedCount(typed.size, "Sale size");
    const { lot } = await act("sale", { price: typedPrice(typed.price, "Sale price"), size });
    return size < lot ? `Reported as an odd lot. A last sale needs at least ${lot}.` : "";
  }

  async function setClose(typed) {
    await act("close", { price: typedPrice(typed.close, "The close") });
  }

  async function flip(typed, name) {
    const [, action, body] = SWITCHES[name];
    await act(action, body, changeQuery(typed));
    switchForm.reset();
  }

  const draftForm = (action, fields) => keepDraft(action.name, form(".body.apart", action, fields));
  const number = (words, name, placeholder) => field(words, numberInput({ name, placeholder, required: !placeholder }));
  // Enter in the note must not press the first switch.
  const onkeydown = (event) => event.key === "Enter" && event.preventDefault();
  const switchForm = form(".body", flip, h("div.fields", Object.values(switches)), h("div", { onkeydown }, noteField()));
  const controls = h("div", { hidden: true },
    switchForm,
    draftForm(quote, h("div.fields",
      number("Bid", "bid", "none"), number("Bid size", "bid_size", LOT),
      number("Offer", "ask", "none"), number("Offer size", "ask_size", LOT),
      field("Away venue", input({ name: "venue", value: "NYSE", required: true, class: "upper" })),
      submit("Set the quote"))),
    draftForm(sale, h("div.fields",
      number("Sale price", "price"), number("Sale size", "size", LOT), submit("Report an away sale"))),
    draftForm(setClose, h("div.fields",
      number("The listing market's close", "close"), submit("Set the official close"))));

  const refresh = page.watch(["market", "day"], load, draw, { pauseMs: 900 });
  symbol.addEventListener("input", refresh);
  return panel("One symbol", symbol, state, controls);
}

function confirmNewVenue(page, venue, known, act) {
  confirm(page, {
    title: `Make a new venue, ${venue}?`,
    words: `${venue} is not a known venue. Its quote would count in the NBBO, and orders would be routed to it. `
      + `The known venues are ${known.join(", ")}.`,
    verb: "Make the venue",
    act,
  });
}

function summary(market) {
  return [
    h("div.row", h("h2", market.symbol), stateTags(market)),
    h("div.figures",
      figure("Last", price(market.last)), figure("NBB", price(market.nbb)),
      figure("NBO", price(market.nbo)), figure("Breaker at", price(market.trigger_price)),
      figure("Prior close", price(market.close)), figure("Today's close", price(market.official_close))),
  ];
}

export function marketPanel(page) {
  const buttons = WHOLE_MARKET.map(([verb, words, route, body]) => {
    const act = async (query) => {
      await send("POST", `v1/${route}`, { body, query });
      refreshNow("day");
    };
    return button(`${verb}…`, () => confirm(page, { title: `${verb}?`, words, verb, act, takesNote: true }));
  });
  return panel("The whole market", null, h("div.body", buttons));
}
