// A sponsor's firms in one table, the nearest to any limit first.

import { get } from "../parts/api.js";
import { button, field, h, input, note, panel, select } from "../parts/dom.js";
import { capital, count, plural } from "../parts/format.js";
import { dialog } from "../parts/forms.js";
import { mayChange } from "../parts/roles.js";
import { liveTable } from "../parts/table.js";
import { canLift, confirmKill, confirmLift } from "../risk/kill_switch.js";
import { SORT_KEYS, overviewColumns } from "./columns.js";

const TOPICS = ["exposure", "orders", "risk", "ports", "day"];
const PAUSE_MS = 500;
const MAX_ROWS = 1000;

const compareNames = new Intl.Collator("en-US", { numeric: true }).compare;

export function overviewPage(page, me) {
  let rows = null; // as the exchange last gave them
  let shown = []; // those that match the search, in their order on the screen
  let sort = { heading: "Nearest limit", isReversed: false };

  const search = input({ type: "search", placeholder: "Find a firm or port", "aria-label": "Find a firm or port", oninput: sortNow });
  const sortChooser = select({ onchange: () => sortBy(sortChooser.value) }, Object.keys(SORT_KEYS).map((key) => [key, key]));
  const sortAgain = button("Sort again", sortNow);
  const summary = h("p.summary.muted");
  const outcome = h("span", { role: "status" });
  const counts = h("span");
  const overflow = note("");
  summary.append(outcome, counts);

  const showOutcome = (firm) => (words) => (outcome.textContent = words && `${firm}: ${words} · `);
  const actions = {
    showMissing: (firm) => showMissing(page, rows.find((row) => row.firm === firm)),
    ...(mayChange(me.now) && {
      kill: (firm) => confirmKill(page, me, firm, showOutcome(firm)),
      lift: (firm) => confirmLift(page, firm, showOutcome(firm)),
    }),
  };
  const heading = (words) => button(words, () => sortBy(words), "sorts.repeats");
  const table = liveTable({
    columns: overviewColumns(heading, actions), key: (row) => row.firm, empty: "No firm or port has that name.", keepsEqualCells: true,
  });

  function sortBy(words) {
    sort = { heading: words, isReversed: sort.heading === words && !sort.isReversed };
    sortNow();
  }

  function sortNow() {
    draw(false);
  }

  /** A finger gives no warning before it lands, so a touch screen never sorts by itself. */
  const isInUse = () => table.element.matches(":hover, :has(tbody :focus-visible)")
    || document.querySelector("dialog[open]") !== null || matchMedia("(hover: none)").matches;

  function draw(keepsOrder) {
    if (!rows) return;
    const sorted = sortedRows(matching(rows, search.value, me.now), sort);
    shown = keepsOrder ? inOrderOf(shown, sorted) : sorted;
    table.show(shown.slice(0, MAX_ROWS));
    sortAgain.disabled = shown.every((row, i) => row === sorted[i]);
    counts.textContent = summaryWords(rows);
    overflow.hidden = shown.length <= MAX_ROWS;
    overflow.textContent = `The first ${count(MAX_ROWS)} of ${count(shown.length)} are shown. Search or sort to see the others.`;
    sortChooser.value = sort.heading;
    const direction = (sort.heading === "Firm") === sort.isReversed ? "descending" : "ascending";
    table.element.querySelectorAll("th").forEach((cell) => (cell.ariaSort = cell.textContent === sort.heading ? direction : null));
  }

  page.watch(TOPICS, (signal) => get("v1/overview", {}, signal), (answer) => {
    rows = withSwitches(answer, me.now.name);
    draw(isInUse());
  }, { pauseMs: PAUSE_MS });
  table.element.addEventListener("pointerleave", () => draw(isInUse()));
  sortAgain.disabled = overflow.hidden = true;
  const tools = [search, h("span.filters.narrow-only", field("Sort by", sortChooser)), sortAgain];
  return [panel("Firms", tools, summary, table.element, overflow)];
}

function withSwitches(rows, caller) {
  const own = rows.find((row) => row.firm === caller);
  return rows.map((row) => (
    { ...row, isSponsor: row === own, isLiftable: canLift(caller, row.firm, row.killed_by, own.killed_by) }));
}

function matching(rows, typed, me) {
  const wanted = typed.trim().toUpperCase();
  if (!wanted) return rows;
  const matches = ({ name }) => name.toUpperCase().includes(wanted);
  const withPort = new Set(me.firms.filter((firm) => firm.ports.some(matches)).map((firm) => firm.name));
  return rows.filter((row) => matches({ name: row.firm }) || withPort.has(row.firm));
}

/** Equal rows stay in the exchange's order, which has the nearest to a limit first. */
function sortedRows(rows, { heading, isReversed }) {
  const key = SORT_KEYS[heading];
  const compare = heading === "Firm" ? compareNames : (one, other) => other - one;
  return rows.toSorted((one, other) => (isReversed ? -1 : 1) * compare(key(one), key(other)));
}

/** The latest rows in the order of the earlier ones. A new firm comes last. */
function inOrderOf(earlier, latest) {
  const places = new Map(earlier.map((row, i) => [row.firm, i]));
  const place = (row) => places.get(row.firm) ?? earlier.length;
  return latest.toSorted((one, other) => place(one) - place(other));
}

function summaryWords(rows) {
  const howMany = (test, words) => rows.some(test) && `${count(rows.filter(test).length)} ${words}`;
  return [
    plural(rows.length, "firm"),
    howMany((row) => row.used_percent >= 90, "at 90% or more"),
    howMany((row) => row.killed, "killed"),
    howMany((row) => row.lacks.includes("credit limit"), "with no credit limit"),
  ].filter(Boolean).join(" · ");
}

function showMissing(page, { firm, lacks }) {
  dialog(page, `Controls that ${firm} lacks`, () => h("ul.body", lacks.map((words) => h("li", capital(words)))));
}
