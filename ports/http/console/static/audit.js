// Each change and each refused attempt: who, when, why, and the values before and after.

import { auditWords } from "./audit_words.js";
import { path } from "./parts/api.js";
import { field, h, input, options, panel, redraw, select, tag } from "./parts/dom.js";
import { plainError } from "./parts/errors.js";
import { dayAndTime, plural } from "./parts/format.js";
import { csvButton } from "./parts/forms.js";
import { isOperator } from "./parts/roles.js";
import { pagedTable } from "./parts/table.js";
import { SETTING_NAMES, label, valueWords } from "./risk/words.js";

/** A long list comes cut short, with its true length beside it. */
function value(entry, side) {
  const length = entry[`${side}_count`];
  if (length > entry[side]?.length) return plural(length, "symbol");
  return entry.setting && valueWords(entry.setting, entry[side]);
}

const COLUMNS = [
  ["Time", (entry) => dayAndTime(entry.time), "muted wide-only"],
  ["Who", (entry) => [entry.author, entry.user && h("div.by.user", entry.user)]],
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
    entry.note && h("div.audit-note", h("span.muted", "Note: "), entry.note),
  ];
}

export function auditPage(page, me) {
  const isFirm = !isOperator(me.now);
  const trail = isFirm ? path`v1/firms/${me.now.name}/audit` : "v1/audit";
  const filters = h("form.row.filters", { onsubmit: (event) => event.preventDefault() },
    isFirm && firmsFilters(page, me),
    field("From", input({ type: "date", name: "from" })),
    field("To", input({ type: "date", name: "to" })));
  const query = () => Object.fromEntries([...new FormData(filters)].map(([name, text]) => [name, text.trim()]));
  const warning = h("p.note.warn", { hidden: true });
  const list = pagedTable(page, {
    topics: ["audit"],
    source: () => [trail, query()],
    columns: isFirm ? COLUMNS : COLUMNS.slice(0, 3),
    key: (entry) => entry.number,
    empty: "No changes to show.",
    onPage(answer) {
      warning.hidden = !answer.warning;
      warning.textContent = answer.warning?.replace("`gatebook risk report`", "the Report page");
    },
  });
  filters.addEventListener("input", list.restart);
  const save = isFirm && csvButton(page, () => [`${trail}.csv`, query()]);
  return [h("div.stack", filters, panel("Audit trail", [list.pager, save], warning, list.element))];
}

function firmsFilters(page, me) {
  const firm = h("select", { name: "firm" });
  me.follow(page, (now) => {
    const chosen = firm.value;
    redraw(firm, [["", "All"], ["*", "Default (*)"], ...now.firms.map(({ name }) => [name, name])], options);
    firm.value = chosen;
  });
  return [
    field("Firm", firm),
    field("Setting", select({ name: "setting" }, [["", "All"], ...SETTING_NAMES.map((name) => [name, label(name)])])),
    field("User", input({ type: "search", name: "user", size: 12, placeholder: "All" })),
  ];
}
