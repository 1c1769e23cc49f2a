// Forms and dialogs. Each sends one request at a time, and shows the outcome.

import { download } from "./api.js";
import { button, field, h, input } from "./dom.js";
import { Scope } from "./live.js";

const MAX_NOTE_CHARACTERS = 500;

// The first click of a double-click can change what is under the pointer, so the second is dropped.
addEventListener("click", (event) => {
  if (event.detail < 2 || !event.target.closest("button:not(.repeats), tr.opens")) return;
  event.preventDefault();
  event.stopPropagation();
}, { capture: true });

/** `act(values, name of the button)` may return a message. A thrown error's message is shown too. */
export function form(selector, act, ...children) {
  const outcome = h("p.outcome", { role: "status" });
  const element = h(`form${selector}`, { onsubmit }, children, outcome);

  async function onsubmit(event) {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    outcome.textContent = "";
    try {
      const words = await act(Object.fromEntries(new FormData(element)), event.submitter?.value);
      outcome.textContent = words ?? "";
      outcome.classList.remove("bad");
    } catch (error) {
      outcome.textContent = error.message;
      outcome.classList.add("bad");
    } finally {
      element.ariaBusy = null;
    }
  }

  return element;
}

export const submit = (words, value = "", classNames = "") => h(`button.${classNames}`, { value }, words);

/** The reason for a change, which the audit trail keeps. A form has it as `note`. */
export const noteField = () => field("Note for the audit trail (optional)",
  input({ name: "note", maxlength: MAX_NOTE_CHARACTERS, spellcheck: "true" }));

/** The query for the `note` and `today` of a form's values. */
export const changeQuery = ({ note = "", today }) => ({ note: note.trim(), today: today ? true : null });

/** `build` receives the dialog's scope. Ending that scope, or pressing Escape, closes the dialog. */
export function dialog(page, title, build, classNames = "") {
  const scope = new Scope(page);
  const head = h("div.head", h("h2", title), button("Close", () => scope.end(), "quiet"));
  const onclose = () => scope.end();
  const element = h(`dialog.${classNames}`, { "aria-label": title, onclose }, head, build(scope));
  scope.onEnd(() => {
    element.close();
    element.remove();
  });
  document.body.append(element);
  element.showModal();
}

/** `source` gives the route and query of a CSV file. */
export function csvButton(page, source) {
  const failed = (error) => dialog(page, "No file", () => h("p.body.bad", error.message));
  return button("CSV", () => download(...source()).catch(failed));
}

/**
 * The focus starts on Close, so that a stray Enter does no harm. `progress(scope)` adds content.
 * With `takesNote` the dialog asks for a note, and `act` receives the query that carries it.
 */
export function confirm(page, { title, words, verb, act, progress, takesNote = false }) {
  dialog(page, title, (scope) => {
    const go = async (typed) => {
      await act(changeQuery(typed));
      scope.end();
    };
    return form(".body", go, h("p", words), takesNote && noteField(), progress?.(scope),
      h("div.row", submit(verb, "", "danger")));
  });
}
