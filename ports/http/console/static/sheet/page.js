// The limits sheet: download it, upload it, see what it would change, and apply all of it or none.

import { call, saveFile } from "../parts/api.js";
import { button, checkbox, fill, h, panel } from "../parts/dom.js";
import { sheetDraft } from "../parts/drafts.js";
import { plural, someOf } from "../parts/format.js";
import { changeQuery, form, noteField, submit } from "../parts/forms.js";
import { Scope } from "../parts/live.js";
import { isMember, mayChange } from "../parts/roles.js";
import { trialWords } from "../risk/trial.js";
import { fetchSheet, readFiles, requestBody } from "./files.js";
import { changeList, faultList } from "./results.js";

const MAX_FILES_NAMED = 5;

const CONFLICT = "Not applied: someone changed your limits after this review was made. "
  + "Check the sheet again to see what it would change now.";

export function sheetPage(page, me) {
  return [h("div.stack", downloadPanel(me.now), uploadPanel(page, me.now))];
}

function downloadPanel(me) {
  const listButtons = h("div.row");

  async function download() {
    const { sheet, lists } = await fetchSheet();
    saveFile(sheet.name, sheet.blob);
    fill(listButtons, lists.length > 0 && h("span.warn", `The sheet names ${plural(lists.length, "long list")}, to keep beside it:`),
      lists.map(({ name, blob }) => button(name, () => saveFile(name, blob))));
  }

  return panel("Download your limits", null, form(".body", download,
    h("p", "A row for each firm and port, and a column for each setting. ", isMember(me) && "The row * is your default. ",
      "The sheet has your own lasting values, never those for today only."),
    h("div.row", submit("Download the sheet")), listButtons));
}

/** A button that opens a file chooser, and passes on the files' contents. */
function fileButton(words, attributes, onChosen, onError) {
  const chooser = h("input", { type: "file", hidden: true, ...attributes });
  chooser.addEventListener("change", () => {
    if (chooser.files.length) readFiles([...chooser.files]).then(onChosen, onError);
    chooser.value = ""; // so that the same file can be chosen again once it is corrected
  });
  return [button(words, () => chooser.click()), chooser];
}

function uploadPanel(page, me) {
  const [chosen, result] = [h("span.muted.chosen"), h("div.trial.result")];
  const today = checkbox("For today only", { name: "today", onchange: check });
  const apply = submit("Apply", "", "primary");
  const applyControls = h("div.trial", { hidden: true },
    noteField(), h("div.row", apply, h("span.muted", "All of it is applied, or none. Resting orders stay.")));
  let checking = null;
  let reviewed = null; // the request that the page shows: { body, version }
  today.firstChild.checked = sheetDraft.today;

  function show(content, request = null) {
    const names = [sheetDraft.sheet, ...sheetDraft.lists].filter(Boolean).map((file) => file.name);
    fill(chosen, names.length > 0 && [someOf(names, MAX_FILES_NAMED), " ", button("Clear", clear, "small")]);
    fill(result, content);
    reviewed = request;
    applyControls.hidden = !request;
  }

  function showRefusal(error) {
    if (error.answer?.faults) return show(faultList(error.answer));
    const canRetry = error.status === 412 || error.status === 0 || error.status >= 429;
    show([
      h("p.bad", { role: "alert" }, error.status === 412 ? CONFLICT : error.message),
      canRetry && h("div.row", button("Check again", check)),
    ]);
  }

  function clear() {
    Object.assign(sheetDraft, { sheet: null, lists: [] });
    check();
  }

  async function check() {
    checking?.end();
    const { signal } = (checking = new Scope(page));
    sheetDraft.today = today.firstChild.checked;
    if (!sheetDraft.sheet) return show(null);
    show(h("p.muted", "Reading the sheet, and trying it on today’s orders…"));
    try {
      const body = requestBody(sheetDraft);
      const response = await call("PUT", "v1/limits", { body, query: { dry_run: true, ...changeQuery(sheetDraft) }, signal });
      showReview(await response.json(), { body, version: response.headers.get("ETag") });
    } catch (error) {
      if (!signal.aborted) showRefusal(error);
    }
  }

  function showReview(answer, request) {
    const changes = plural(answer.changes.length, "change");
    if (!answer.changes.length) {
      const limits = answer.today ? "Today’s limits" : "The lasting limits";
      return show([h("p", h("strong", "Nothing to change."), ` ${limits} are already as the sheet has them.`), changeList(page, answer)]);
    }
    apply.textContent = `Apply ${changes}${answer.today ? " for today" : ""}`;
    show([
      h("p", h("strong", `${changes} in a sheet of ${plural(answer.rows, "row")}.`), " Nothing is applied yet."),
      changeList(page, answer), trialWords(answer.dry_run),
      !mayChange(me) && h("p.muted", "Your role lets you check a sheet, but not apply it."),
    ], mayChange(me) ? request : null);
  }

  async function applyReviewed(typed) {
    if (!reviewed) return;
    try {
      const answer = await (await call("PUT", "v1/limits", { ...reviewed, query: changeQuery(typed) })).json();
      const duration = answer.today ? " for today only. The lasting values return at the roll" : "";
      checking.end();
      Object.assign(sheetDraft, { sheet: null, lists: [], today: false });
      upload.reset();
      show([
        h("p.good", { role: "status" }, h("strong", `Applied ${plural(answer.changes.length, "change")}${duration}.`)),
        changeList(page, answer),
      ]);
    } catch (error) {
      showRefusal(error);
    }
  }

  function chooseSheet([sheet]) {
    sheetDraft.sheet = sheet;
    check();
  }

  function chooseLists(lists) {
    const isKept = ({ name }) => !lists.some((list) => list.name === name);
    sheetDraft.lists = [...sheetDraft.lists.filter(isKept), ...lists];
    check();
  }

  const upload = form(".body", applyReviewed,
    h("p", "Choose a CSV file or an .xlsx workbook, and any lists that its cells name as @file. "
      + "An empty cell clears a value. A row or a column that is left out changes nothing."),
    h("div.row",
      fileButton("Choose a sheet…", { "aria-label": "Sheet file" }, chooseSheet, showRefusal),
      fileButton("Choose lists…", { "aria-label": "List files", multiple: true }, chooseLists, showRefusal),
      today, chosen),
    result, mayChange(me) && applyControls);
  check();
  return panel(mayChange(me) ? "Apply a sheet" : "Check a sheet", null, upload);
}
