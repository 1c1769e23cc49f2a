// The answer of a dry run: which of today's orders a change would have refused.

import { h } from "../parts/dom.js";
import { count, plural, time } from "../parts/format.js";
import { table } from "../parts/table.js";

const REFUSED_COLUMNS = [
  ["Time", (order) => time(order.time), "muted"],
  ["Port", (order) => order.port, "wide-only"],
  ["Order id", (order) => order.client_id, "id"],
  ["Order", (order) => [order.order, h("div.by.narrow-only", order.reason)], "prose"],
  ["Reason", (order) => order.reason, "wide-only"],
];

export function trialWords({ checked, refused, orders, complete }) {
  const all = complete ? `today’s ${plural(checked, "order")}` : `the ${count(checked)} of today’s orders that could be read`;
  if (!checked && complete) return h("p", "There are no orders today to try it on.");
  if (!refused) return h("p", `It would have refused none of ${all}.`);
  const latest = orders.length < refused ? ` These are the latest ${orders.length}.` : "";
  return [
    h("p", "It would have refused ", h("strong.warn", count(refused)), ` of ${all}.${latest}`),
    h("div.scroll.short", table(REFUSED_COLUMNS, orders)),
  ];
}
