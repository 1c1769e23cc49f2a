// Exposure against its limits, now and over the day, and the credit alerts.

import { get, path } from "../parts/api.js";
import { chart } from "../parts/chart.js";
import { h, panel, redraw } from "../parts/dom.js";
import { compact, dollars, wallSeconds } from "../parts/format.js";
import { alertsTable } from "./alerts.js";
import { firmMeters, portMeters, sponsorMeters } from "./meters.js";

const HISTORY_PAUSE_MS = 3000;

const LINES = [
  { label: "Gross", colour: "accent" },
  { label: "Gross limit", colour: "accent", dashed: true },
  { label: "Net, long or short", colour: "second" },
  { label: "Net limit", colour: "second", dashed: true },
];

export function exposurePanels(page, me, place) {
  const route = path`v1/firms/${place.firm}`;
  const meters = h("div.body");
  const title = `${place.firm}’s exposure today`;
  const history = chart(page, {
    title, lines: LINES, format: dollars, tick: compact, fromZero: true, empty: "No exposure yet today.",
  });

  // A net limit binds either way, so the chart has the size of the net and not its sign.
  function drawHistory(points) {
    if (!points.some((point) => point.gross)) return history.show([]);
    history.show(points.map((point) => (
      [wallSeconds(point.time), point.gross, point.gross_limit, Math.abs(point.net), point.net_limit])));
  }

  page.watch(["exposure"], (signal) => get(`${route}/exposure`, {}, signal), (firm) => {
    const port = place.scope === "port" && firm.ports.find(({ name }) => name === place.name);
    redraw(meters, firm, () => [port ? portMeters(port, firm) : firmMeters(me, firm), sponsorMeters(me, firm)]);
  });
  page.watch(["exposure", "day"], (signal) => get(`${route}/exposure/history`, {}, signal), drawHistory,
    { pauseMs: HISTORY_PAUSE_MS });
  const alerts = alertsTable(page, place.firm);
  return [
    panel("Exposure", h("span.muted", "Open plus executed"), meters),
    panel(title, null, history.element),
    panel("Alerts", alerts.pager, alerts.element),
  ];
}
