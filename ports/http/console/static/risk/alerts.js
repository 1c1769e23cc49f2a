// Today's credit alerts of a firm and its participants.

import { path } from "../parts/api.js";
import { h, tag } from "../parts/dom.js";
import { dollars, time } from "../parts/format.js";
import { dialog } from "../parts/forms.js";
import { pagedTable } from "../parts/table.js";
import { alertLimitWords, alertTone } from "./words.js";

export const alertLink = (alert, words) => h("a", { href: path`#/risk/${alert.scope}/${alert.name}` }, words);

const COLUMNS = [
  ["Time", (alert) => time(alert.time), "muted"],
  ["Reached", (alert) => tag(`${alert.percent}%`, alertTone(alert.percent))],
  ["Of", (alert) => alertLink(alert, alertLimitWords(alert)), "prose"],
  ["Exposure", (alert) => dollars(alert.exposure), "number"],
  ["Limit", (alert) => dollars(alert.limit), "number wide-only"],
];

export function alertsTable(scope, firm) {
  return pagedTable(scope, {
    topics: ["alerts"],
    source: () => [path`v1/firms/${firm}/alerts`],
    columns: COLUMNS,
    key: JSON.stringify,
    empty: "No alerts today. They come at 50, 70, 90 and 100% of a credit limit.",
  });
}

export function showAlerts(parent, firm) {
  dialog(parent, "Today’s alerts", (scope) => {
    const { element, pager } = alertsTable(scope, firm);
    return h("div.body", { onclick: (event) => event.target.closest("a") && scope.end() }, pager, element);
  }, "broad");
}
