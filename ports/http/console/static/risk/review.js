// Before a change is saved: what it is, and which of today's orders it would have refused.

import { send } from "../parts/api.js";
import { button, checkbox, fill, h } from "../parts/dom.js";
import { plainError } from "../parts/errors.js";
import { count, plural, someOf } from "../parts/format.js";
import { changeQuery, dialog, form, noteField, submit } from "../parts/forms.js";
import { Scope } from "../parts/live.js";
import { mayChange } from "../parts/roles.js";
import { table } from "../parts/table.js";
import { placeWords, todayLines } from "./in_force.js";
import { showLists } from "./lists.js";
import { trialWords } from "./trial.js";
import { SYMBOL_LISTS, label, valueWords } from "./words.js";

const MAX_NAMED = 10;

const CONFLICT = "Not saved: someone changed these settings after you began. "
  + "Close this to see their change, then review yours again.";

/** Calls done(true, answer) once the change is saved, and done(false) if a newer change conflicts. */
export function review(page, change) {
  const { me, place, method, route, body, version, done } = change;
  dialog(page, `Change ${placeWords(place)}`, (scope) => {
    const summary = h("div.scroll");
    const trial = h("div.trial");
    const today = checkbox("For today only", { name: "today", onchange: tryChange });
    let latestTrial = null;
    const save = submit("Save", "", "primary");

    function refused(error) {
      if (error.status === 412) done(false);
      save.disabled = error.status >= 400 && error.status < 500;
      fill(trial, h("p.bad", { role: "alert" }, error.status === 412 ? CONFLICT : error.message));
    }

    function tried(after) {
      fill(summary, changeTable(change, after));
      fill(trial, listChanges(scope, change, after), loadWords(after), trialWords(after.dry_run));
    }

    function saved(after) {
      done(true, after);
      scope.end();
    }

    // Saving never waits for the trial, which reads the whole day.
    function tryChange() {
      latestTrial?.end();
      const { signal } = (latestTrial = new Scope(scope));
      const query = { dry_run: true, ...changeQuery({ today: today.firstChild.checked }) };
      fill(summary, changeTable(change));
      fill(trial, h("p.muted", "Trying it on today’s orders…"));
      send(method, route, { body, version, query, signal }).then(tried, (error) => signal.aborted || refused(error));
    }

    tryChange();
    if (!mayChange(me)) return h("div.body", summary, trial, h("p.muted", "Your role lets you try a change, but not save it."));
    const act = (typed) => send(method, route, { body, version, query: changeQuery(typed) }).then(saved, refused);
    const binds = h("span.muted", "It binds the next order. Resting orders stay.");
    return form(".body", act, today, summary, trial, noteField(), h("div.row", save, binds));
  }, "broad");
}

/** What the exchange read of each list in a change, and its warnings about the change. */
export function loadWords({ lists = {}, warnings = [] }) {
  const read = ([name, report]) => h("p.muted", `${label(name)}: read ${plural(report.read, "symbol")}`,
    report.column && ` from the column “${report.column}”`, ".");
  return [Object.entries(lists).map(read), warnings.map((text) => h("p.warn.load-warning", plainError(text)))];
}

/** For each list in the change: what it adds and removes, and a way to read each part of the report. */
function listChanges(scope, { me, risk, values }, after) {
  const own = (answer, name) => answer.layers[me.name]?.[name] ?? [];
  const without = (items, others) => {
    const excluded = new Set(others);
    return items.filter((item) => !excluded.has(item));
  };
  const lineWords = ({ line, text, symbol, reason }) => `line ${line}: ${text ?? `${symbol}, ${reason}`}`;
  return Object.keys(values).filter((name) => SYMBOL_LISTS.includes(name)).map((name) => {
    const report = after.lists?.[name] ?? {};
    const parts = [
      { name: "Added", items: without(own(after, name), own(risk, name)) },
      { name: "Removed", items: without(own(risk, name), own(after, name)) },
      { name: "Passed over", heading: "Line", items: report.passed_over?.map(lineWords), total: report.passed_over_count },
      { name: "Left out", heading: "Line", items: report.left_out?.map(lineWords), total: report.left_out_count },
      { name: "Not traded here", items: report.unmatched, total: report.unmatched_count },
    ].filter((part) => part.items?.length);
    return parts.map((part) => h("p.list-change",
      h("strong", `${part.name} (${count(part.total ?? part.items.length)})`),
      // The parts of the report have a `total`, and the warnings below name their first entries.
      !part.total && `: ${someOf(part.items, MAX_NAMED)}`,
      " ", button("Open…", () => showLists(scope, label(name), [part]), "small")));
  });
}

function changeTable({ me, place, risk, house, values }, after) {
  const mine = (answer, name) => valueWords(name, answer.layers[me.name]?.[name]);
  const asked = (name) => values[name]?.name ?? String(values[name] ?? "not set");
  const inForce = (name) => {
    const words = valueWords(name, after.effective[name]);
    const same = JSON.stringify(after.effective[name]) === JSON.stringify(risk.effective[name]);
    const authors = new Set(after.set_by[name]?.map((by) => by.author));
    const by = authors.size > 0 && h("span.by", ` set by ${[...authors].join(" and ")}`);
    const isDefault = place.scope !== "default" && after.set_by[name]?.some(({ scope }) => scope === "default");
    return [
      same ? `still ${words}` : words, by, isDefault && h("span.by", ", from the default"),
      todayLines(name, after, me, place, house[name]),
    ];
  };
  return table([
    ["Setting", label, "prose"],
    ["Yours now", (name) => mine(risk, name), "prose"],
    ["Yours after", (name) => h("strong", after ? mine(after, name) : asked(name)), "prose"],
    ["In force after", (name) => (after ? inForce(name) : "…"), "prose"],
  ], Object.keys(values));
}
