// Each change and each refused attempt: who, when, and the values before and after.

import { auditWords } from "./audit_words.js";
import { path } from "./parts/api.js";
import { h, panel, tag } from "./parts/dom.js";
import { plainError } from "./parts/errors.js";
import { dayAndTime, plural } from "./parts/format.js";
import { csvButton } from "./parts/forms.js";
import { pagedTable } from "./parts/table.js";
import { valueWords } from "./risk/words.js";

/** A long list comes cut short, with its true length beside it. */
function value(entry, side) {
  const length = entry[`${side}_count`];
  if (length > entry[side]?.length) return plural(length, "symbol");
  return entry.setting && valueWords(entry.setting, entry[side]);
}

const COLUMNS = [
  ["Time", (entry) => dayAndTime(entry.time), "muted wide-only"],
  ["Who", (entry) => entry.author],
  ["What", what, "prose"],
  ["Before", (entry) => value(entry, "old"), "prose wide-only"],
  ["After", (entry) => value(entry, "new"), "prose wide-only"],
];

function what(entry) {
  return [
    h("div.by.narrow-only", dayAndTime(entry.time)),
    auditWords(entry),
    entry.refused && [" ", tag("refused", "bad"), " ", plainError(entry.refused)],
    entry.setting && h("div.narrow-only", `${value(entry, "old")} → `, h("strong", value(entry, "new"))),
  ];
}

export function auditPage(page, me) {
  const isFirm = me.now.role !== "operator";
  const trail = isFirm ? path`v1/firms/${me.now.name}/audit` : "v1/audit";
  const list = pagedTable(page, {
    topics: ["audit"],
    source: () => [trail],
    columns: isFirm ? COLUMNS : COLUMNS.slice(0, 3),
    key: (entry) => entry.number,
    empty: "Nothing has been changed yet.",
  });
  const save = isFirm && csvButton(page, () => [`${trail}.csv`]);
  return [h("div.stack", panel("Audit trail", [list.pager, save], list.element))];
}
