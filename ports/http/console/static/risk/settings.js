// The settings of one firm or port: what is in force, who set it, and the caller's own layer.

import { call, get, path } from "../parts/api.js";
import { button, fill, h, note, panel, redraw } from "../parts/dom.js";
import { settingsDrafts } from "../parts/drafts.js";
import { editorFor, lock } from "./editors.js";
import { showLists } from "./lists.js";
import { loadWords, review } from "./review.js";
import { label, valueWords } from "./words.js";

const WIDE_FORMS = ["choice", "blocks"];
const MAX_PORTS_NAMED = 3; // named beside one setting

export function settingsPanel(page, me, place) {
  const route = `${place.route}/risk`;
  const body = h("div", note("Loading…"));
  const notice = h("span.warn", { role: "status" });
  // The report stays after a save, which may come before the review has shown it.
  const report = h("div.load-report", { role: "status" });
  const discard = button("Discard", () => showAll(() => true));
  const save = h("button.primary", "Review changes…");
  const footer = h("div.foot", { hidden: true }, save, discard, notice);
  let forms = null;
  let rows = [];
  let latest = null;
  // The settings' ETag. While there are edits it stays as it was when they began; a save must match it.
  let version = null;
  let adoptNextVersion = false;

  async function load(signal) {
    forms ??= await get("v1/settings", {}, signal);
    const response = await call("GET", route, { signal });
    return { risk: await response.json(), version: response.headers.get("ETag") };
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
    rows.filter((row) => row.name in draft.values).forEach((row) => row.restore(latest.risk, draft.values[row.name]));
  }

  const editedValues = () => Object.fromEntries(
    rows.filter((row) => row.edited).map((row) => [row.name, row.editor.typed()]));

  function showAll(resets) {
    rows.forEach((row) => row.show(latest.risk, resets(row)));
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
    review(page, { me, place, risk: latest.risk, version, done, ...request });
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
  const hint = h("span.muted", "The strictest value binds");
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
    Object.assign(this, { page, me, place, name: setting.name, isList: setting.form === "symbols" });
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

  show(risk, reset) {
    const { name, me } = this;
    const sources = this.#sources(risk);
    const ports = risk.on_ports?.[name];
    redraw(this.#inForce, [risk.effective[name], sources, ports],
      () => [this.#describe(risk, sources), ports && portLinks(ports)]);
    if (reset) {
      this.#showEditor(risk, risk.layers[me.name]?.[name] ?? null);
      this.accept();
    }
  }

  /** Shows an unsaved value as an edit of what is saved now. */
  restore(risk, typed) {
    this.show(risk, true);
    this.#showEditor(risk, typed);
  }

  #showEditor(risk, mine) {
    const locked = this.#sources(risk).filter(({ author }) => author === this.me.sponsor);
    this.editor.show(mine, locked, risk.effective[this.name]);
  }

  #sources(risk) {
    const { name, place } = this;
    return [...values(risk.layers, name, place.name), ...values(risk.inherited, name, place.firm, true)];
  }

  #openButton(risk, sources) {
    const lists = [
      { name: "In force", items: risk.effective[this.name] },
      ...sources.map(({ author, on, value }) => ({ name: `Set by ${author} on ${on}`, items: value })),
    ];
    return button("Open…", () => showLists(this.page, `${label(this.name)} of ${this.place.name}`, lists), "small");
  }

  /** The value in force with who set it, then the values of others that it overrides. */
  #describe(risk, sources) {
    const { name, me } = this;
    if (!(name in risk.effective)) return h("span.muted", "not set");
    const binds = ({ author, inherited }) => risk.set_by[name].some(
      (by) => by.author === author && (by.scope !== this.place.scope) === inherited);
    const who = ({ author, inherited, on }) => [
      author === me.sponsor ? lock(author) : `set by ${author}`, inherited && ` on firm ${on}`,
    ];
    const others = sources.filter((one) => !binds(one) && (one.inherited || one.author !== me.name));
    return [
      h("strong", valueWords(name, risk.effective[name])),
      this.isList && [" ", this.#openButton(risk, sources)],
      sources.filter(binds).map((source) => [" ", h("span.by", who(source))]),
      others.map((source) => h("div.by", `${valueWords(name, source.value)} `, who(source))),
    ];
  }
}

/** Without these links, a firm would seem to allow what one of its ports refuses. */
function portLinks(ports) {
  const link = (port, i) => [i > 0 && ", ", h("a", { href: path`#/risk/port/${port}` }, port)];
  const more = ports.length - MAX_PORTS_NAMED;
  return h("div.by.on-ports", ports.length > 1 ? "Ports " : "Port ", ports.slice(0, MAX_PORTS_NAMED).map(link),
    more > 0 && ` and ${more} more`, ports.length > 1 ? " have their own values" : " has its own value");
}

function values(layers, name, on, inherited = false) {
  return Object.entries(layers)
    .filter(([, layer]) => name in layer)
    .map(([author, layer]) => ({ author, value: layer[name], on, inherited }));
}
