// The depth ladder: displayed size at each price, the NBBO, and the caller's place in the queue.

import { h, note, tag, withBar } from "../parts/dom.js";
import { count, price } from "../parts/format.js";
import { table } from "../parts/table.js";

const MAX_OWN_NAMED = 3; // named at one price
const ORDINALS = new Intl.PluralRules("en-US", { type: "ordinal" });

const ordinal = (place) => count(place) + ({ one: "st", two: "nd", few: "rd" }[ORDINALS.select(place)] ?? "th");

export function ladder(market) {
  const { bids, asks, nbb, nbo, permitted_price: permitted } = market;
  const levels = [...bids, ...asks];
  const prices = new Set([...levels.map((level) => level.price), nbb, nbo, permitted]);
  prices.delete(null);
  if (!prices.size) return note("No displayed orders, and no away quotes.");
  const largest = Math.max(...levels.map((level) => level.size));

  const size = (side, classNames) => (at) => {
    const level = side.find((one) => one.price === at);
    return level && withBar(h(`div.depth.${classNames}`, count(level.size)), level.size / largest);
  };
  const marks = (at) => h("div.marks",
    at === nbo && tag("NBO", "ask"),
    at === nbb && tag("NBB", "bid"),
    at === permitted && tag("Permitted Price", "warn"),
    ownOrders(market.own.filter((order) => order.price === at)));

  const levelTable = table([
    ["Bid", size(bids, "bid"), "number side"],
    ["Price", (at) => h(at === nbb || at === nbo ? "strong" : "span", price(at)), "middle"],
    ["Offer", size(asks, "ask"), "side"],
    [market.own.length ? "Your place in the queue" : h("span.unseen", "Marks"), marks, "prose grow"],
  ], [...prices].sort((one, other) => other - one));
  levelTable.classList.add("ladder");
  return [levelTable, market.away.map(awayQuote)];
}

function ownOrders(orders) {
  const named = orders.slice(0, MAX_OWN_NAMED).map((order) => h("span.own",
    { title: `${count(order.shown)} shown, on port ${order.port}` },
    h("strong", ordinal(order.place)), ` ${order.client_id}`,
    order.ahead > 0 && [", ", h("span.muted", `${count(order.ahead)} ahead`)]));
  return [named, orders.length > MAX_OWN_NAMED && h("span.muted", "and more")];
}

function awayQuote({ venue, bid, bid_size, ask, ask_size }) {
  const side = (at, size) => (at === null ? "none" : `${price(at)} for ${count(size)}`);
  return note(`${venue} (simulated): bid ${side(bid, bid_size)}, offer ${side(ask, ask_size)}`);
}
