// What the user has typed and not yet sent. It outlives a page, but not a change of user.

const forms = new Map();

/** Unsaved settings, as { version, values }, by the route of their firm or port. */
export const settingsDrafts = new Map();

/** The limits sheet and the list files that were chosen, each as { name, bytes }. */
export const sheetDraft = { sheet: null, lists: [], today: false };

export function forgetDrafts() {
  Object.assign(sheetDraft, { sheet: null, lists: [], today: false });
  forms.clear();
  settingsDrafts.clear();
}

/** Restores the form's fields as they were when a form with this `key` was last left. */
export function keepDraft(key, form) {
  const controls = [...form.querySelectorAll("input[name], select[name]")];
  const property = (control) => (control.type === "checkbox" ? "checked" : "value");
  forms.get(key)?.forEach((value, i) => {
    controls[i][property(controls[i])] = value;
    controls[i].dispatchEvent(new Event("change"));
  });
  form.addEventListener("input", () => forms.set(key, controls.map((control) => control[property(control)])));
  return form;
}

addEventListener("beforeunload", (event) => settingsDrafts.size > 0 && event.preventDefault());
