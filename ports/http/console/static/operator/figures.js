// Rates, latency, queue depths and refusals.

import { get } from "../parts/api.js";
import { chart } from "../parts/chart.js";
import { figure, h, note, panel, redraw } from "../parts/dom.js";
import { compact, count, exact, wallSeconds } from "../parts/format.js";
import { table } from "../parts/table.js";

const MAX_POINTS = 600;
const PAUSE_MS = 900;

const LINES = [
  { label: "Requests", colour: "accent" },
  { label: "Fills", colour: "second" },
  { label: "Refusals", colour: "bad" },
];
const NEW_YORK = new Intl.DateTimeFormat("sv", { timeZone: "America/New_York", dateStyle: "short", timeStyle: "medium" });

const latency = (seconds) => (seconds === null ? "–" : `≤ ${exact(Number((seconds * 1000).toPrecision(2)))} ms`);
const pairs = (heading, unit, rows) => table([[heading, ([name]) => name, "prose"], [unit, ([, value]) => value, "number"]], rows);

export function figurePanels(page) {
  const [headline, queues, refusals] = [h("div.figures.body"), h("div"), h("div")];
  const history = chart(page, {
    title: "Rates", lines: LINES, format: count, tick: compact, fromZero: true, empty: "No requests lately.",
  });
  const points = [];

  page.watch(["stats"], (signal) => get("v1/stats", {}, signal), (stats) => {
    const { requests, fills, refusals: refused } = stats.rates;
    points.push([wallSeconds(NEW_YORK.format().replace(" ", "T")), requests, fills, refused]);
    if (points.length > MAX_POINTS) points.shift();
    history.show(points.some((point) => point[1]) ? points : []);
    redraw(headline, stats, drawHeadline);
    redraw(queues, stats, drawQueues);
    redraw(refusals, stats.refusals, drawRefusals);
  }, { pauseMs: PAUSE_MS });
  return {
    rates: panel("Rates and latency", h("span.muted", "Latency is since the start"), headline, history.element),
    queues: panel("Queues", null, queues),
    refusals: panel("Refusals", null, refusals),
  };
}

function drawHeadline({ rates, gauges, latency_seconds: quantiles }) {
  return [
    figure("Requests a second", count(rates.requests)),
    figure("Fills a second", count(rates.fills)),
    figure("Open orders", count(gauges.open_orders)),
    figure("Median", latency(quantiles.p50)),
    figure("99%", latency(quantiles.p99)),
    figure("99.9%", latency(quantiles["p99.9"])),
    figure("Journal", `${exact(Number((gauges.journal_bytes / 1e6).toFixed(1)))} MB`),
  ];
}

function drawQueues({ gauges, channels, channel_capacity: capacity }) {
  return pairs("Waiting", "Depth", [
    ["Requests not yet answered", count(gauges.requests_in_flight)],
    ["Events not yet in the journal", count(gauges.uncommitted_events)],
    ["Batches in all books’ channels", count(gauges.channel_batches)],
    ...Object.entries(channels).map(([symbol, depth]) => [`in ${symbol}’s`, `${depth} of ${capacity}`]),
  ]);
}

function drawRefusals(byReason) {
  const sorted = Object.entries(byReason).sort((one, other) => other[1] - one[1]);
  if (!sorted.length) return note("None since the start.");
  return pairs("Reason", "Since the start", sorted.map(([reason, times]) => [reason, count(times)]));
}
