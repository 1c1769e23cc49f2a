// Stepped lines over time, drawn by uPlot. A line is { label, colour, dashed }.

import { h, note } from "./dom.js";

const HEIGHT = 190;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const MIN_SPAN_SECONDS = 30;

const colour = (name) => () => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const clock = (seconds) => new Date(seconds * 1000).toISOString().slice(11, 19);

export function chart(scope, { title, lines, format, tick = format, empty, fromZero = false }) {
  const holder = h("div", { role: "img", "aria-label": title, hidden: true });
  const nothing = note(empty);
  const element = h("div.chart", holder, nothing);
  const axis = {
    stroke: colour("muted"),
    font: "11px system-ui, sans-serif",
    grid: { stroke: colour("line"), width: 1 },
    ticks: { show: false },
  };
  const plot = new uPlot({
    width: 300,
    height: HEIGHT,
    padding: [10, 32, 0, 0],
    cursor: { drag: { x: false }, y: false },
    legend: {
      markers: {
        stroke: (_, i) => i > 0 && `var(--${lines[i - 1].colour})`,
        dash: (_, i) => (lines[i - 1]?.dashed ? "dashed" : "solid"),
      },
    },
    scales: {
      x: { time: false, range: (_, low, high) => [Math.min(low, high - MIN_SPAN_SECONDS), high] },
      y: { range: (_, low, high) => padded(low ?? 0, high ?? 0, fromZero) },
    },
    axes: [
      { ...axis, size: 26, space: 90, incrs: TIME_STEPS, values: (_, at) => at.map(clock) },
      { ...axis, size: 56, values: (_, at) => at.map(tick) },
    ],
    series: [{ label: "At", value: reading(clock) }, ...lines.map((line) => series(line, format))],
  }, [[], ...lines.map(() => [])], holder);

  const sizer = new ResizeObserver(() => plot.setSize({ width: element.clientWidth, height: HEIGHT }));
  sizer.observe(element);
  addEventListener("themechange", () => plot.redraw(false, true), { signal: scope.signal });
  scope.onEnd(() => {
    sizer.disconnect();
    plot.destroy();
  });

  /** Each point is [seconds, a value for each line], oldest first. */
  function show(points) {
    holder.hidden = !points.length;
    nothing.hidden = !holder.hidden;
    const columns = plot.series.map((_, i) => points.map((point) => point[i]));
    const legend = holder.querySelectorAll(".u-series");
    columns.forEach((column, i) => legend[i].classList.toggle("unused", column.every((v) => v === null)));
    plot.setData(columns);
  }

  return { element, show };
}

function series(line, format) {
  return {
    label: line.label,
    stroke: colour(line.colour),
    width: line.dashed ? 1 : 1.5,
    dash: line.dashed ? [6, 5] : undefined,
    paths: uPlot.paths.stepped({ align: 1 }),
    points: { show: false },
    value: reading(format),
  };
}

/** The legend gives the value under the pointer, or else the latest. */
function reading(format) {
  return (plot, pointed, line, at) => {
    const value = at === null ? plot.data[line]?.at(-1) : pointed;
    return value === null || value === undefined ? "" : format(value);
  };
}

function padded(low, high, fromZero) {
  if (fromZero) return [Math.min(0, low * 1.08), Math.max(high * 1.08, 4)];
  const margin = Math.max((high - low) * 0.08, high * 0.002, 0.0002);
  return [low - margin, high + margin];
}
