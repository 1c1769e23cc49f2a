// One symbol's market, chosen from a list: its state, depth, prices and trades.

import { get, path } from "../parts/api.js";
import { chart } from "../parts/chart.js";
import { figure, h, note, panel, redraw, tag } from "../parts/dom.js";
import { count, isToday, price, time, wallSeconds } from "../parts/format.js";
import { table } from "../parts/table.js";
import { ladder } from "./ladder.js";
import { change, symbolsPanel } from "./symbols.js";

const DEPTH = 10;
const LISTED_TRADES = 30;
const CHARTED_TRADES = 500;
const CHART_PAUSE_MS = 2000;

const LINES = [
  { label: "Last sale", colour: "accent" },
  { label: "Prior close", colour: "muted", dashed: true },
  { label: "Breaker’s trigger", colour: "bad", dashed: true },
];
const TRADE_COLUMNS = [
  ["Time", (trade) => time(trade.time), "muted"],
  ["Price", (trade) => price(trade.price), "number"],
  ["Size", (trade) => [trade.odd_lot && h("span.muted", "odd lot "), count(trade.size)], "number"],
  ["Where", (trade) => (trade.away ? h("span.muted", "away") : "here"), "number"],
];

export function marketPage(page, me, symbol) {
  const view = h("div.stack");
  const show = (chosen) => view.replaceChildren(...symbolView(page, me, chosen));
  if (symbol) show(symbol);
  return [symbolsPanel(page, symbol, show), view];
}

function symbolView(page, me, symbol) {
  const route = path`v1/symbols/${symbol}`;
  const [heading, depth, trades] = [h("div.title"), h("div.scroll"), h("div.scroll.short")];
  const prices = chart(page, { title: `${symbol}’s sales`, lines: LINES, format: price, empty: "No last sale today." });
  const columns = h("div.halves",
    panel("Depth", h("span.muted", "Displayed orders"), depth),
    h("div.stack", panel("Price", null, prices.element), panel("Trades", null, trades)));

  const load = (query) => (signal) => get(route, query, signal);
  const refused = () => {
    columns.hidden = true;
    redraw(heading, null, () => note(`${symbol} is not traded here.`));
  };
  let [listed, charted] = [null, null];

  function drawSales() {
    const tradesTable = () => (listed.length ? table(TRADE_COLUMNS, listed) : note("No trades yet."));
    if (listed) redraw(trades, [listed, me.now.date], tradesTable);
    if (!charted) return;
    // Only today's round lots are last sales, and so only they can trip the breaker.
    const lastSales = charted.trades.filter((sale) => !sale.odd_lot && isToday(sale.time));
    const point = (sale) => [wallSeconds(sale.time), sale.price, charted.close, charted.trigger_price];
    prices.show(lastSales.map(point).reverse());
  }

  me.follow(page, drawSales);
  page.watch(["market", "day", "orders"], load({ depth: DEPTH, trades: LISTED_TRADES }), (market) => {
    const { time: _, trades: sales, ...state } = market;
    columns.hidden = false;
    redraw(heading, state, summary);
    redraw(depth, state, ladder);
    listed = sales;
    drawSales();
  }, { refused });
  page.watch(["market", "day"], load({ depth: 0, trades: CHARTED_TRADES }), (market) => {
    charted = market;
    drawSales();
  }, { pauseMs: CHART_PAUSE_MS });
  return [heading, columns];
}

export function stateTags(market) {
  return [
    market.halted ? tag("halted", "bad") : tag(market.phase),
    market.breaker && tag("short sale breaker on", "warn"),
  ];
}

function summary(market) {
  return [
    h("div.row", h("h2", market.symbol), stateTags(market)),
    h("div.figures",
      figure("Last", [price(market.last), " ", change(market)]),
      figure("NBB", price(market.nbb), "bid"),
      figure("NBO", price(market.nbo), "ask"),
      figure("Prior close", price(market.close)),
      market.breaker
        ? figure("Permitted Price", price(market.permitted_price), "warn")
        : market.trigger_price !== null && figure("Breaker at", price(market.trigger_price)),
      market.upper_band && figure("Bands", `${price(market.lower_band)} to ${price(market.upper_band)}`)),
  ];
}
