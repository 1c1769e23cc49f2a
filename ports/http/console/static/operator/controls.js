// The operator's market controls: away quotes and sales, the official close, halts, the breaker and the day.

import { stateTags } from "../market/page.js";
import { get, path, post } from "../parts/api.js";
import { button, field, figure, h, input, numberInput, panel, redraw } from "../parts/dom.js";
import { price, typedCount, typedNumber } from "../parts/format.js";
import { confirm, form, submit } from "../parts/forms.js";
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
  const switches = h("div.row");
  let chosen = "";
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
    redraw(switches, [market?.halted ? "resume" : "halt", market?.breaker ? "off" : "on"], (names) =>
      names.map((name, i) => h("button", { value: name, "data-key": `switch ${i}` }, SWITCHES[name][0])));
  }

  async function act(action, body) {
    await post(path`v1/symbols/${chosen}/${action}`, body);
    refresh();
  }

  const quote = (typed) => act("quote", {
    venue: typed.venue,
    bid: typedNumber(typed.bid), bid_size: typedCount(typed.bid_size),
    ask: typedNumber(typed.ask), ask_size: typedCount(typed.ask_size),
  });
  const sale = (typed) => act("sale", { price: typedNumber(typed.price), size: typedCount(typed.size) });
  const number = (words, name, placeholder) => field(words, numberInput({ name, placeholder, required: !placeholder }));
  const controls = h("div", { hidden: true },
    form(".body", (_, name) => act(...SWITCHES[name].slice(1)), switches),
    form(".body.apart", quote, h("div.fields",
      number("Bid", "bid", "none"), number("Bid size", "bid_size", LOT),
      number("Offer", "ask", "none"), number("Offer size", "ask_size", LOT),
      field("Away venue", input({ name: "venue", value: "NYSE", required: true, class: "upper" })),
      submit("Set the quote"))),
    form(".body.apart", sale, h("div.fields",
      number("Sale price", "price"), number("Sale size", "size", LOT), submit("Report an away sale"))),
    form(".body.apart", (typed) => act("close", { price: typedNumber(typed.close) }), h("div.fields",
      number("The listing market's close", "close"), submit("Set the official close"))));

  const refresh = page.watch(["market", "day"], load, draw, { pauseMs: 900 });
  symbol.addEventListener("input", refresh);
  return panel("One symbol", symbol, state, controls);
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
    const act = async () => {
      await post(`v1/${route}`, body);
      refreshNow("day");
    };
    return button(`${verb}…`, () => confirm(page, { title: `${verb}?`, words, verb, act }));
  });
  return panel("The whole market", null, h("div.body", buttons));
}
