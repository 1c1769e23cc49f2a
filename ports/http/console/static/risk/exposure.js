// Exposure against its limits, now and over the day, and the credit alerts.

import { get, path } from "../parts/api.js";
import { chart } from "../parts/chart.js";
import { figure, h, panel, redraw, tag, withBar } from "../parts/dom.js";
import { compact, count, dollars, time, wallSeconds } from "../parts/format.js";
import { pagedTable } from "../parts/table.js";
import { alertLimitWords, alertTone } from "./words.js";

const HISTORY_PAUSE_MS = 3000;

const LINES = [
  { label: "Gross", colour: "accent" },
  { label: "Gross limit", colour: "accent", dashed: true },
  { label: "Net", colour: "second" },
  { label: "Net limit", colour: "second", dashed: true },
];

const ALERT_COLUMNS = [
  ["Time", (alert) => time(alert.time), "muted"],
  ["Reached", (alert) => tag(`${alert.percent}%`, alertTone(alert.percent))],
  ["Of", alertLimitWords, "prose"],
  ["Exposure", (alert) => dollars(alert.exposure), "number"],
  ["Limit", (alert) => dollars(alert.limit), "number wide-only"],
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
    redraw(meters, firm, () => [port ? portMeters(port, firm) : firmMeters(firm), sponsorMeters(me, firm)]);
  });
  page.watch(["exposure", "day"], (signal) => get(`${route}/exposure/history`, {}, signal), drawHistory,
    { pauseMs: HISTORY_PAUSE_MS });
  const alerts = pagedTable(page, {
    topics: ["alerts"],
    source: () => [`${route}/alerts`],
    columns: ALERT_COLUMNS,
    key: JSON.stringify,
    empty: "No alerts today. They come at 50, 70, 90 and 100% of a credit limit.",
  });
  return [
    panel("Exposure", h("span.muted", "Open plus executed"), meters),
    panel(title, null, history.element),
    panel("Alerts", alerts.pager, alerts.element),
  ];
}

function firmMeters(firm) {
  return [ownMeters(firm), firm.participants.map((one) => grossMeter(`Of which ${one.name}, gross`, one))];
}

/** A port with no limit of its own is still bound by its firm's. */
function portMeters(port, firm) {
  return [ownMeters(port), wholeFirmMeters(firm)];
}

/** A sponsor's limits on itself bind its participants too, though only the sponsor may read them. */
function sponsorMeters(me, { sponsor }) {
  if (sponsor) return (sponsor.gross_limit ?? sponsor.net_limit) !== null && wholeFirmMeters(sponsor);
  return me.sponsor && h("p.by", `Any credit limit that ${me.sponsor} sets on itself binds these orders too. `
    + `Only ${me.sponsor} can see how much of it is used.`);
}

function wholeFirmMeters(firm) {
  return [
    grossMeter(`All of ${firm.name}, gross`, firm),
    meter(`All of ${firm.name}, net`, firm.net, firm.net_limit, dollars),
  ];
}

const grossMeter = (words, now) => meter(words, now.gross, now.gross_limit, dollars);

function ownMeters(now) {
  return [
    grossMeter("Gross", now),
    meter("Net", now.net, now.net_limit, dollars),
    // Unlike its amounts, a sponsor's count leaves out its participants'.
    meter(now.participants?.length ? "Its own open orders" : "Open orders", now.open_orders, now.max_open_orders, count),
    h("div.figures",
      figure("Open buys", dollars(now.open_buys)), figure("Open sells", dollars(now.open_sells)),
      figure("Bought", dollars(now.bought)), figure("Sold", dollars(now.sold))),
  ];
}

function meter(words, used, limit, format) {
  const share = limit === 0 ? 1 : Math.abs(used) / limit;
  const percent = Math.floor(100 * share);
  const against = limit !== null && ` of ${format(limit)} · ${percent}%`;
  return h("div.meter",
    h("span", words), h("span", h("strong", format(used)), h("span.muted", against)),
    limit !== null && withBar(h(`div.track.${alertTone(percent)}`), share));
}
