// One editor for each form of setting. Each has:
//   element   what the user sees
//   show(mine, locked, inForce, houseValue)
//             the caller's own value, the sponsor's values, the strictest of all, and the default
//             that the caller's own value would replace
//   typed()   what is on the screen now, as the API takes it; null clears the setting

import { button, checkbox, fill, h, input, tag } from "../parts/dom.js";
import { exact, plural } from "../parts/format.js";
import { BLOCKS, MARKET_ORDERS, label } from "./words.js";

const MAX_TYPED_SYMBOLS = 30;

export const lock = (author) => h("span.lock", `locked by ${author}`);

/** With no value of the caller's own, the selected card is the one in force. A click makes it own. */
function choiceEditor({ name, choices }) {
  const radios = choices.map((value, i) => h("input", { type: "radio", name, value, onclick: () => choose(i) }));
  const marks = choices.map(() => h("span.marks"));
  const labels = choices.map((value, i) => {
    const [words, detail] = MARKET_ORDERS[value];
    return h("label.choice", radios[i], h("span", h("strong", words), h("span.muted", detail), marks[i]));
  });
  const useDefault = button("Use the default", () => {
    selectedWhenUnset ??= radios[choices.indexOf(houseChoice)];
    choose(-1);
  }, "small.use-default");
  const element = h("div", h("div.choices", { role: "radiogroup", "aria-label": label(name) }, labels), useDefault);
  let loosestAllowed = 0;
  let own = null;
  let selectedWhenUnset = null; // the card in force, if the caller has saved no value
  let houseChoice; // where there is a default, even the loosest card is a value, which replaces it

  const isValue = (i) => i > loosestAllowed || (i === 0 && houseChoice !== undefined);

  function choose(i) {
    own = isValue(i) ? choices[i] : null;
    if (own === null && selectedWhenUnset) selectedWhenUnset.checked = true;
    useDefault.hidden = houseChoice === undefined || own === null;
    element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  return {
    element,
    show(mine, locked, inForce, houseValue) {
      houseChoice = houseValue;
      loosestAllowed = Math.max(0, ...locked.map(({ value }) => choices.indexOf(value)));
      own = isValue(choices.indexOf(mine)) ? mine : null;
      useDefault.hidden = houseChoice === undefined || own === null;
      radios.forEach((radio, i) => {
        radio.disabled = i < loosestAllowed;
        fill(marks[i], radio.disabled && lock(locked[0].author), choices[i] === inForce && tag("in force", "good"));
      });
      const selected = radios[choices.indexOf(own ?? inForce ?? choices[0])];
      selected.checked = true;
      selectedWhenUnset = own === null ? selected : null;
    },
    typed: () => own,
  };
}

function blocksEditor({ name, choices }) {
  const labels = choices.map((value) => checkbox(BLOCKS[value] ?? value, { value }));
  const boxes = labels.map((one) => one.firstChild);
  let own = [];
  return {
    element: h("div.blocks", { role: "group", "aria-label": label(name) }, labels),
    show(mine, locked, inForce) {
      own = mine ?? [];
      for (const box of boxes) {
        box.disabled = locked.some(({ value }) => value.includes(box.value));
        box.checked = box.disabled || own.includes(box.value);
        box.parentNode.querySelector(".lock, .tag")?.remove();
        if (box.disabled) box.parentNode.append(lock(locked[0].author));
        else if (!box.checked && inForce?.includes(box.value)) box.parentNode.append(tag("in force", "good"));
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
    show(mine, locked, inForce, houseValue) {
      box.value = typeof mine === "number" ? exact(mine) : (mine ?? "");
      box.placeholder = houseValue === undefined ? "" : `default ${exact(houseValue)}`;
    },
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
