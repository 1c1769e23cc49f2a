// What the exchange says of a sheet: its faults, or its changes with the warnings about them.

import { button, h, tag } from "../parts/dom.js";
import { capital, count, plural, someOf } from "../parts/format.js";
import { longTable } from "../parts/table.js";
import { showLists } from "../risk/lists.js";
import { BLOCKS, label, valueWords, withLabels } from "../risk/words.js";

const MAX_NAMED = 6;

const CAUTIONS = { "raised": "over tenfold", "removed": "removed", "below-exposure": "below exposure" };

const FAULT_COLUMNS = [
  ["Row", (fault) => fault.row, "number"],
  ["Column", (fault) => [fault.column, h("span.muted", ` (${fault.cell})`)]],
  ["Fault", (fault) => fault.error, "prose grow"],
];

const CAUTION_COLUMNS = [
  ["Row", (caution) => caution.row, "number muted"],
  ["Warning", (caution) => h("span.warn", capital(withLabels(caution.text))), "prose grow"],
];

export function faultList({ faults, count: total }) {
  const lacksFile = faults.some((fault) => fault.error.includes("was not sent"));
  return [
    h("p.bad", { role: "alert" }, h("strong", `The sheet has ${plural(total, "fault")}, so nothing was changed.`),
      total > faults.length && ` These are the first ${count(faults.length)}.`),
    longTable(FAULT_COLUMNS, faults),
    lacksFile && h("p.muted", "Choose each list that the sheet names with “Choose lists…”. "
      + "A browser sends only a file’s name, so write @restricted.csv with no folder."),
  ];
}

/** The warnings come first, so that they are read before the sheet is applied. */
export function changeList(page, answer) {
  const { changes, cautions, warnings, lists, passed_over: passedOver } = answer;
  const listRead = ({ setting, file, row, report }) => h("p.muted",
    `${label(setting)}: read ${plural(report.read, "symbol")} from ${file ?? `row ${row}`}`,
    report.column && `, column “${report.column}”`, ".");
  const lines = passedOver.map(({ line, text }) => `row ${line} (${text})`);
  return [
    cautions.length > 0 && h("div.cautions", longTable(CAUTION_COLUMNS, cautions)),
    warnings.map((text) => h("p.warn", capital(withLabels(text)))),
    changes.length > 0 && h("div.changes", longTable(changeColumns(page, answer), changes)),
    lists.map(listRead),
    lines.length > 0 && h("p.muted", `Passed over: ${someOf(lines, MAX_NAMED)}.`),
  ];
}

function changeColumns(page, { cautions, today }) {
  const key = ({ firm, port, setting }) => JSON.stringify([firm, port, setting]);
  const cautionsOf = Map.groupBy(cautions, key);
  const marks = (change) => cautionsOf.get(key(change))?.map(({ kind }) => [" ", tag(CAUTIONS[kind] ?? kind, "warn")]);
  const after = (change) => [h("strong", value(change, "new")), marks(change), entryChanges(page, change)];
  return [
    ["Row", (change) => change.row, "number muted"],
    ["Firm", ({ firm, port }) => [firm === "*" ? "Default (*)" : firm, port && h("span.muted", ` port ${port}`)]],
    ["Setting", (change) => [label(change.setting), h("div.narrow-only", `${value(change, "old")} → `, after(change))], "prose"],
    ["Before", (change) => value(change, "old"), "prose wide-only"],
    [today ? "After, for today only" : "After", after, "prose wide-only"],
  ];
}

/** In a change, a list is given as its length. */
function value(change, side) {
  if (!change.entries || change[side] === null) return valueWords(change.setting, change[side]);
  return plural(change[side], change.setting === "block" ? "kind" : "symbol");
}

function entryChanges(page, { setting, entries }) {
  if (!entries) return null;
  const parts = [
    { name: "Added", items: entries.added, total: entries.added_count },
    { name: "Removed", items: entries.removed, total: entries.removed_count },
  ].filter((part) => part.total);
  return parts.map((part) => {
    const named = part.items.slice(0, MAX_NAMED).map((item) => (setting === "block" ? BLOCKS[item] : item));
    const more = part.total - named.length;
    return h("div.by", `${part.name}: ${named.join(", ")}`,
      more > 0 && [` and ${count(more)} more `, button("Open…", () => showLists(page, label(setting), [part]), "small")]);
  });
}
