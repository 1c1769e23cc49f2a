// The columns of the blotter's two tables.

import { h, tag } from "../parts/dom.js";
import { SIDES, count, price, time } from "../parts/format.js";

const EVENT_WORDS = { new: "accepted", cancel: "cancelled", repriced: "re-priced", posted: "posted away" };
const TONES = { refused: "bad", fill: "good", repriced: "warn" };

const side = (row) => row.side && h(`span.${row.side === "buy" ? "bid" : "ask"}`, SIDES[row.side]);
const limit = (row) => row.side && (row.price === null ? "market" : price(row.price));
const isRepriced = (row) => row.working_price !== null && row.working_price !== row.price;
const state = (row) => [row.state, isRepriced(row) && h("span.warn", ` at ${price(row.working_price)}`)];

export const TIFS = {
  day: "Day", ioc: "IOC", fok: "FOK", rho: "Regular hours", open: "On open", close: "On close",
};

const instructions = (row) => [
  TIFS[row.tif] ?? row.tif.toUpperCase(), row.stop !== null && `stop ${price(row.stop)}`, row.hidden && "Hidden",
].filter(Boolean).join(", ");

const WHEN = ["Time", (row) => time(row.time), "muted wide-only"];
const PORT = ["Port", (row) => [row.port, h("span.muted", { title: row.firm }, ` ${row.firm}`)], "wide-only port"];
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
  ["Terms", instructions, "prose wide-only grow"],
  ["State", state, "wide-only"],
  [h("span.unseen", "Actions"), buttons, "actions"],
];

export const ACTIVITY_COLUMNS = [
  WHEN, PORT, ID, ...TERMS,
  ["Event", (row) => tag(eventWords(row), TONES[row.event])],
  ["Detail", (row) => [h("div.by.narrow-only", row.order), detail(row)], "prose grow"],
];

function eventWords({ event, action }) {
  return action && action !== "new" ? `${action} refused` : (EVENT_WORDS[event] ?? event);
}

/** The API omits the value of a list, and of a sponsor's limit on itself. */
function setting({ setting: name, on, limit: value }) {
  if (!name) return "";
  const amount = typeof value === "number" ? value.toLocaleString("en-US", { maximumFractionDigits: 4 }) : value;
  return `; ${name}${amount === undefined ? "" : ` is ${amount}`}${on && ` on ${on.replace(/^default \*/, "the default")}`}`;
}

export const refusalWords = (row) => `${row.reason}${row.set_by && ` (set by ${row.set_by})`}: ${row.words}${setting(row)}`;

export function detail(row) {
  if (row.fill_size) return `${count(row.fill_size)} at ${price(row.fill_price)}, ${count(row.leaves)} left`;
  if (row.event === "refused") return refusalWords(row);
  const working = row.leaves > 0 && isRepriced(row) && `works at ${price(row.working_price)}`;
  return [working, row.words].filter(Boolean).join(": ");
}
