// The settings of one firm, port or default: what is in force, who set it, and the caller's own layer.

import { call, get } from "../parts/api.js";
import { button, fill, h, note, panel, redraw } from "../parts/dom.js";
import { settingsDrafts } from "../parts/drafts.js";
import { mayChange } from "../parts/roles.js";
import { editorFor } from "./editors.js";
import { inForce, sourcesOf } from "./in_force.js";
import { loadWords, review } from "./review.js";
import { label } from "./words.js";

const WIDE_FORMS = ["choice", "blocks"];

export function settingsPanel(page, me, place) {
  const route = `${place.route}/risk`;
  const body = h("div", note("Loading…"));
  const notice = h("span.warn", { role: "status" });
  // The report stays after a save, which may come before the review has shown it.
  const report = h("div.load-report", { role: "status" });
  const discard = button("Discard", () => showAll(() => true));
  const save = h("button.primary", mayChange(me) ? "Review changes…" : "Try changes…");
  const footer = h("div.foot", { hidden: true }, save, discard, notice);
  let forms = null;
  let rows = [];
  let latest = null;
  // The settings' ETag. While there are edits it stays as it was when they began; a save must match it.
  let version = null;
  let adoptNextVersion = false;

  async function load(signal) {
    forms ??= await get("v1/settings", {}, signal);
    // The firm's own answer leaves out the parts of the default that its sponsor has replaced.
    const replacesDefault = place.scope === "firm" && place.sponsor === me.name;
    const [response, house] = await Promise.all([
      call("GET", route, { signal }), replacesDefault && get("v1/firms/*/risk", {}, signal),
    ]);
    return { risk: await response.json(), house: house ? house.effective : {}, version: response.headers.get("ETag") };
  }

  function draw(answer) {
    latest = answer;
    if (adoptNextVersion) version = latest.version;
    adoptNextVersion = false;
    if (!rows.length) {
      rows = forms.map((setting) => new Row(page, setting, me, place, upload));
      fill(body, layout(rows));
      restoreDraft();
    }
    showAll((row) => !row.edited);
  }

  function restoreDraft() {
    const draft = settingsDrafts.get(place.route);
    if (!draft) return;
    version = draft.version;
    rows.filter((row) => row.name in draft.values).forEach((row) => row.restore(latest, draft.values[row.name]));
  }

  const editedValues = () => Object.fromEntries(
    rows.filter((row) => row.edited).map((row) => [row.name, row.editor.typed()]));

  function showAll(resets) {
    rows.forEach((row) => row.show(latest, resets(row)));
    showEdits();
  }

  function showEdits() {
    rows.forEach((row) => row.element.classList.toggle("edited", row.edited));
    footer.hidden = !rows.some((row) => row.edited);
    if (footer.hidden) {
      version = latest.version;
      settingsDrafts.delete(place.route);
    } else {
      settingsDrafts.set(place.route, { version, values: editedValues() });
    }
    notice.textContent = version === latest.version ? "" : "Someone changed these settings meanwhile.";
  }

  function openReview(request, changed) {
    const done = (saved, answer) => {
      if (saved) {
        changed.forEach((row) => row.accept());
        fill(report, loadWords(answer));
        showEdits();
      }
      adoptNextVersion = true;
      refresh();
    };
    review(page, { me, place, risk: latest.risk, house: latest.house, version, done, ...request });
  }

  function upload(name, file) {
    const row = rows.find((one) => one.name === name);
    openReview({ method: "PUT", route: `${route}/${name}`, body: file, values: { [name]: file } }, [row]);
  }

  function onsubmit(event) {
    event.preventDefault();
    const edited = rows.filter((row) => row.edited);
    const values = editedValues();
    if (edited.length) openReview({ method: "PATCH", route, body: values, values }, edited);
  }

  const refresh = page.watch(["risk"], load, draw);
  const hint = h("span.muted", mayChange(me) ? "The strictest value binds" : "You may try a change, but not save it");
  return panel("Settings", hint, h("form", { onsubmit, oninput: showEdits }, body, report, footer));
}

function layout(rows) {
  const heading = h("div.setting.heading", h("span", "Limit"), h("span", "In force"), h("span", "Your value"));
  const elements = (wide) => rows.filter((row) => row.wide === wide).map((row) => row.element);
  return [elements(true), heading, elements(false)];
}

class Row {
  #shown; // what the editor held when it was last set
  #inForce = h("div");

  constructor(page, setting, me, place, upload) {
    Object.assign(this, { page, me, place, name: setting.name });
    this.wide = WIDE_FORMS.includes(setting.form);
    this.editor = editorFor(setting, upload);
    const title = h("span.name", { title: `${this.name} refuses ${setting.refuses}` }, label(this.name));
    this.element = h(`div.setting.${this.wide ? "wide" : ""}`, { "data-setting": this.name },
      title, this.#inForce, this.editor.element);
    this.accept();
  }

  get edited() {
    return this.#shown !== JSON.stringify(this.editor.typed());
  }

  accept() {
    this.#shown = JSON.stringify(this.editor.typed());
  }

  show({ risk, house }, reset) {
    const { name: setting, me, place } = this;
    const facts = [
      risk.effective[setting], risk.set_by[setting], sourcesOf(setting, risk, place), house[setting],
      risk.on_ports?.[setting], risk.replaced_on?.[setting], risk.today?.filter((one) => one.setting === setting),
    ];
    redraw(this.#inForce, facts, () => inForce(this.page, { setting, risk, me, place, houseValue: house[setting] }));
    if (reset) {
      this.#showEditor({ risk, house }, risk.layers[me.name]?.[setting] ?? null);
      this.accept();
    }
  }

  /** Shows an unsaved value as an edit of what is saved now. */
  restore(latest, typed) {
    this.show(latest, true);
    this.#showEditor(latest, typed);
  }

  #showEditor({ risk, house }, mine) {
    const locked = sourcesOf(this.name, risk, this.place).filter(({ author }) => author === this.me.sponsor);
    this.editor.show(mine, locked, risk.effective[this.name], house[this.name]);
  }
}
