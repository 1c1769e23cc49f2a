// The columns of the blotter's two tables.

import { h, tag } from "../parts/dom.js";
import { SIDES, count, price, time } from "../parts/format.js";

const EVENT_WORDS = { new: "accepted", cancel: "cancelled", repriced: "re-priced", posted: "posted away" };
const TONES = { refused: "bad", fill: "good", repriced: "warn" };

const side = (row) => row.side && h(`span.${row.side === "buy" ? "bid" : "ask"}`, SIDES[row.side]);
const limit = (row) => row.side && (row.price === null ? "market" : price(row.price));
const isRepriced = (row) => row.working_price !== null && row.working_price !== row.price;
const state = (row) => [row.state, isRepriced(row) && h("span.warn", ` at ${price(row.working_price)}`)];

const WHEN = ["Time", (row) => time(row.time), "muted wide-only"];
const PORT = ["Port", (row) => [row.port, h("span.muted", ` ${row.firm}`)], "wide-only"];
const ID = ["Order id", (row) => [
  h("span", { title: row.client_id }, row.client_id),
  h("div.by.narrow-only", time(row.time)),
], "id"];
const TERMS = [
  ["Symbol", (row) => h("strong", row.symbol), "wide-only"],
  ["Side", side, "wide-only"],
  ["Size", (row) => row.side && count(row.size), "number wide-only"],
  ["Limit", limit, "number wide-only"],
];

export const openColumns = (buttons) => [
  WHEN, PORT, ID, ...TERMS,
  ["Order", (row) => [row.order, h("div.by", `${count(row.leaves)} left, `, state(row))], "prose narrow-only"],
  ["Left", (row) => count(row.leaves), "number wide-only"],
  ["State", state, "wide-only grow"],
  [h("span.unseen", "Actions"), buttons, "actions"],
];

export const ACTIVITY_COLUMNS = [
  WHEN, PORT, ID, ...TERMS,
  ["Event", (news) => tag(eventWords(news), TONES[news.event])],
  ["Detail", (news) => [h("div.by.narrow-only", news.order), detail(news)], "prose grow"],
];

function eventWords({ event, action }) {
  return action && action !== "new" ? `${action} refused` : (EVENT_WORDS[event] ?? event);
}

/** A limit is missing for a list, and where it is the sponsor's own. */
function setting({ setting: name, on, limit: value }) {
  if (!name) return "";
  const amount = typeof value === "number" ? value.toLocaleString("en-US", { maximumFractionDigits: 4 }) : value;
  return `; ${name}${amount === undefined ? "" : ` is ${amount}`}${on && ` on ${on}`}`;
}

export function detail(news) {
  if (news.fill_size) return `${count(news.fill_size)} at ${price(news.fill_price)}, ${count(news.leaves)} left`;
  if (news.event === "refused") {
    return `${news.reason}${news.set_by && ` (set by ${news.set_by})`}: ${news.words}${setting(news)}`;
  }
  const working = news.leaves > 0 && isRepriced(news) && `works at ${price(news.working_price)}`;
  return [working, news.words].filter(Boolean).join(": ");
}
