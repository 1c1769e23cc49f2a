// The overview's columns. Every row has the same height whatever it says, so that no row moves.

import { path } from "../parts/api.js";
import { button, h, tag, withBar } from "../parts/dom.js";
import { capital, count, dollars, plural } from "../parts/format.js";
import { alertTone, label, limitOriginWords } from "../risk/words.js";

/** Each way to sort, by its heading. A figure sorts with the greatest first. */
export const SORT_KEYS = {
  "Firm": (row) => row.firm,
  "Nearest limit": (row) => row.used_percent ?? -1,
  "Gross": (row) => row.gross,
  "Net": (row) => Math.abs(row.net),
  "Open orders": (row) => row.open_orders,
  "Refused today": (row) => row.refusals_today,
  "Missing controls": (row) => row.lacks.length,
  "Kill switch": (row) => row.killed_by.length,
};

const line = (classNames, words) => h(`div.line.${classNames}`, { title: words }, words);

/** `actions` has kill(firm), lift(firm) and showMissing(row). Without `kill` there are no such buttons. */
export function overviewColumns(heading, actions) {
  return [
    [heading("Firm"), (row) => firmCell(row, actions), "firm"],
    [heading("Nearest limit"), nearestCell, "nearest"],
    [heading("Gross"), (row) => line("", dollars(row.gross)), "number amount roomy-only"],
    [heading("Net"), (row) => line("", dollars(row.net)), "number amount roomy-only"],
    [heading("Open orders"), (row) => count(row.open_orders), "number tally roomy-only"],
    [heading("Refused today"), (row) => line(row.refusals_today ? "warn" : "muted", count(row.refusals_today)), "number tally wide-only"],
    [heading("Missing controls"), missingCell, "prose wide-only"],
    [heading("Kill switch"), (row) => switchCell(row, actions), "actions"],
  ];
}

function firmCell(row, actions) {
  return [
    h("a.two-lines", { href: path`#/risk/firm/${row.firm}`, title: row.firm }, row.firm),
    row.isSponsor && line("by.wide-only", "with its participants"),
    line("by.narrow-only", plural(row.refusals_today, "refusal")),
    row.lacks.length > 0 && button(`${row.lacks.length} missing`, () => actions.showMissing(row.firm), "small.narrow-only"),
  ];
}

function nearestCell({ nearest, used_percent: usedPercent }) {
  if (!nearest) return h("span.warn", "No limit");
  const { setting, at, used, limit } = nearest;
  const percent = Math.floor(usedPercent);
  const format = setting === "max_open_orders" ? count : dollars;
  const [scope, port] = at.split(/ (.*)/);
  const place = scope === "port" ? h("a", { href: path`#/risk/port/${port}` }, at) : "the firm";
  const details = [`${format(used)} of ${format(limit)}`, limitOriginWords(setting, nearest)].filter(Boolean);
  return [
    h("div.used",
      h(`strong.${alertTone(percent)}`, `${count(percent)}%`), ` ${label(setting)} `, h("span.place.muted", "on ", place)),
    withBar(h(`div.track.${alertTone(percent)}`), usedPercent / 100),
    h("div.by.details", { title: details.join("; ") }, details.join("; ")),
  ];
}

function missingCell({ lacks }) {
  const words = capital(lacks.join(", "));
  if (!words) return h("span.muted", "None");
  return h("div.by.two-lines", { title: words }, h("strong", `${lacks.length}: `), words);
}

function switchCell({ firm, killed_by: killedBy, isLiftable }, { kill, lift }) {
  const control = kill && (isLiftable ? button("Lift…", () => lift(firm)) : button("Kill…", () => kill(firm), "danger"));
  if (control) control.ariaLabel = isLiftable ? `Lift the kill switch on ${firm}…` : `Kill ${firm}…`;
  const state = killedBy.length ? tag("killed", "bad") : !control && h("span.muted", "off");
  if (killedBy.length) state.title = `By ${killedBy.join(" and ")}`;
  return h("div.switch", state, control);
}
