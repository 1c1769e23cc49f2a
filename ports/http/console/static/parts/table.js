// Tables. A column is [heading, (item) => content, classes].

import { get } from "./api.js";
import { button, h, note, redraw } from "./dom.js";
import { count, isToday } from "./format.js";

const PAGE_ROWS = 50;
const ROWS_AT_ONCE = 200; // of a long table

const classes = (names = "") => names.replaceAll(" ", ".");
const cells = (columns, item) => columns.map(([, show, classNames]) => h(`td.${classes(classNames)}`, [show(item)]));

function frame(columns, body) {
  const headings = columns.map(([words, , classNames]) => h(`th.${classes(classNames)}`, { scope: "col" }, words));
  return h("table", h("thead", h("tr", headings)), body);
}

export function table(columns, items) {
  return frame(columns, h("tbody", items.map((item) => h("tr", cells(columns, item)))));
}

/** A table that may have many thousands of rows. It draws the first, and more on request. */
export function longTable(columns, items) {
  const [body, shown] = [h("tbody"), h("span.muted")];
  const rest = h("div.row.rest", shown, button("Show more", showMore, "small.repeats"));

  function showMore() {
    const next = items.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE);
    body.append(...next.map((item) => h("tr", cells(columns, item))));
    shown.textContent = `${count(body.rows.length)} of ${count(items.length)} are shown.`;
    rest.hidden = body.rows.length === items.length;
  }

  showMore();
  return h("div.long-table", h("div.scroll", frame(columns, body)), rest);
}

/**
 * A row lasts as long as its item does, so that focus, selected text and clicks survive updates.
 * With `keepsEqualCells` so does a cell that looks the same, with the handlers that it first had.
 */
export function liveTable({ columns, key, empty, open, keepsEqualCells = false }) {
  const body = h("tbody");
  const nothing = note("Loading…");
  const element = h("div.scroll", frame(columns, body), nothing);
  let rows = new Map();

  function show(items, emptyWords = empty) {
    const before = rows;
    rows = new Map(items.map((item) => [key(item), before.get(key(item)) ?? newRow(open)]));
    before.forEach((row, name) => rows.has(name) || row.remove());
    let next = body.firstChild;
    for (const item of items) {
      const row = rows.get(key(item));
      if (!keepsEqualCells) redraw(row, [item, item.time && isToday(item.time)], () => cells(columns, item));
      else if (JSON.stringify(item) !== JSON.stringify(row.item)) replaceChangedCells(row, cells(columns, item));
      row.item = item;
      if (row === next) next = row.nextSibling;
      else body.insertBefore(row, next);
    }
    nothing.textContent = emptyWords;
    nothing.hidden = items.length > 0;
  }

  if (open) walkWithArrows(element, body);
  return { element, show };
}

function replaceChangedCells(row, latest) {
  latest.forEach((cell, i) => {
    if (!row.cells[i]) row.append(cell);
    else if (!row.cells[i].isEqualNode(cell)) row.cells[i].replaceWith(cell);
  });
}

function newRow(open) {
  if (!open) return h("tr");
  const onclick = (event) => event.target.closest("button") || open(row.item);
  const onkeydown = (event) => {
    if (event.key !== "Enter" || event.target !== row) return;
    event.preventDefault();
    open(row.item);
  };
  const row = h("tr.opens", { tabindex: "-1", onclick, onkeydown });
  return row;
}

/** The table is one stop for Tab, and the arrow keys move within it. */
function walkWithArrows(element, body) {
  element.tabIndex = 0;
  element.addEventListener("keydown", (event) => {
    const step = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
    if (!step) return;
    event.preventDefault();
    const row = event.target.closest("tr");
    (row ? row[step] : body.firstChild)?.focus();
  });
}

/** A live table of one of the API's lists. `source` gives its route and query. `onPage` sees each answer. */
export function pagedTable(scope, { topics, source, paused = () => false, onPage, ...layout }) {
  const { element, show } = liveTable(layout);
  const pager = h("span.row");
  let cursors = []; // one for each page after the first, up to the page that is shown
  let shown = null;

  async function load(signal, userAsked) {
    if (paused() && shown && !userAsked) return shown;
    const [route, query] = source();
    return get(route, { ...query, limit: PAGE_ROWS, cursor: cursors.at(-1) }, signal);
  }

  function draw(page) {
    shown = page;
    show(page.items, page.refusal);
    onPage?.(page);
    redraw(pager, [page.total, page.next !== null, cursors.length], ([total, more, depth]) => [
      total > 0 && h("span.muted", `${count(total)} in all`),
      depth > 0 && button("Previous", () => goToPage(cursors.slice(0, -1)), "repeats"),
      more && button("Next", () => shown.next !== cursors.at(-1) && goToPage([...cursors, shown.next]), "repeats"),
    ]);
  }

  function goToPage(pageCursors) {
    cursors = pageCursors;
    element.scrollTop = 0;
    refresh();
  }

  // The rows of an earlier filter must not stand as the answer to one that was refused.
  const refused = (error) => draw({ items: [], total: 0, next: null, refusal: error.message });
  const refresh = scope.watch(topics, load, draw, { refused });
  return { element, pager, restart: () => goToPage([]), redraw: () => shown && draw(shown) };
}
