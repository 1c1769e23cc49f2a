// One editor for each form of setting. Each has:
//   element             what the user sees
//   show(mine, locked)  the caller's own value, and the sponsor's values, which it cannot loosen
//   typed()             what is on the screen now, as the API takes it; null clears the setting

import { button, checkbox, h, input } from "../parts/dom.js";
import { exact, plural } from "../parts/format.js";
import { BLOCKS, MARKET_ORDERS, label } from "./words.js";

const MAX_TYPED_SYMBOLS = 30;

export const lock = (author) => h("span.lock", `locked by ${author}`);

function choiceEditor({ name, choices }) {
  const radios = choices.map((value) => h("input", { type: "radio", name, value }));
  const locks = choices.map(() => h("span"));
  const labels = choices.map((value, i) => {
    const [words, detail] = MARKET_ORDERS[value];
    return h("label.choice", radios[i], h("span", h("strong", words), h("span.muted", detail), locks[i]));
  });
  let loosestAllowed = 0;
  return {
    element: h("div.choices", { role: "radiogroup", "aria-label": label(name) }, labels),
    show(mine, locked) {
      loosestAllowed = Math.max(0, ...locked.map(({ value }) => choices.indexOf(value)));
      radios.forEach((radio, i) => {
        radio.disabled = i < loosestAllowed;
        locks[i].replaceChildren(i < loosestAllowed ? lock(locked[0].author) : "");
      });
      radios[Math.max(loosestAllowed, choices.indexOf(mine))].checked = true;
    },
    typed() {
      const chosen = radios.findIndex((radio) => radio.checked);
      return chosen > loosestAllowed ? choices[chosen] : null;
    },
  };
}

function blocksEditor({ name, choices }) {
  const labels = choices.map((value) => checkbox(BLOCKS[value] ?? value, { value }));
  const boxes = labels.map((one) => one.firstChild);
  let own = [];
  return {
    element: h("div.blocks", { role: "group", "aria-label": label(name) }, labels),
    show(mine, locked) {
      own = mine ?? [];
      for (const box of boxes) {
        box.disabled = locked.some(({ value }) => value.includes(box.value));
        box.checked = box.disabled || own.includes(box.value);
        box.parentNode.querySelector(".lock")?.remove();
        if (box.disabled) box.parentNode.append(lock(locked[0].author));
      }
    },
    typed() {
      const chosen = boxes.filter((box) => (box.disabled ? own.includes(box.value) : box.checked));
      return chosen.length ? chosen.map((box) => box.value) : null;
    },
  };
}

function numberEditor({ name }) {
  const box = input({ "aria-label": label(name), inputmode: "decimal", class: "number" });
  return {
    element: box,
    show: (mine) => (box.value = mine === null ? "" : exact(mine)),
    typed: () => box.value.trim() || null,
  };
}

/** A short list is typed. A long list, or an empty one (which bars everything), shows as a count. */
function listEditor({ name }, upload) {
  const box = input({ "aria-label": label(name) });
  const file = h("input", { type: "file", hidden: true, "aria-label": `${label(name)} file` });
  const clear = button("Clear", () => {
    show(null);
    box.dispatchEvent(new Event("input", { bubbles: true }));
  });
  let wholeList = null;

  function show(mine) {
    wholeList = mine && !(mine.length && mine.length <= MAX_TYPED_SYMBOLS) ? mine : null;
    box.readOnly = wholeList !== null;
    box.value = wholeList ? plural(wholeList.length, "symbol") : (mine ?? []).join(", ");
    clear.hidden = !wholeList;
  }

  file.addEventListener("change", () => {
    if (file.files.length) upload(name, file.files[0]);
    file.value = "";
  });
  return {
    element: h("div.list-editor", box, clear, button("Upload…", () => file.click()), file),
    show,
    typed() {
      const symbols = box.value.split(/[,;]/).map((symbol) => symbol.trim()).filter(Boolean);
      return wholeList ?? (symbols.length ? symbols : null);
    },
  };
}

const EDITORS = { choice: choiceEditor, blocks: blocksEditor, symbols: listEditor };

export const editorFor = (setting, upload) => (EDITORS[setting.form] ?? numberEditor)(setting, upload);
