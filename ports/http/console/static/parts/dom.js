// Building elements. A string only ever becomes a text node, so members' text stays text.

const present = (child) => child !== null && child !== undefined && child !== false && child !== "";
const flat = (children) => [children].flat(Infinity).filter(present);

/** h("a.big", { href, onclick }, "words", child): the attributes may be left out. */
export function h(selector, ...children) {
  const [name, ...classes] = selector.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes.filter(Boolean));
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (present(value)) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...flat(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...flat(children));
}

const drawn = new WeakMap();

/** Draws only if `data` has changed. The focus returns to the element with the same data-key. */
export function redraw(element, data, draw) {
  const text = JSON.stringify(data);
  if (drawn.get(element) === text) return;
  drawn.set(element, text);
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  fill(element, draw(data));
  if (key) element.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export function panel(title, tools, ...body) {
  const head = h("div.head", h("h2", title), h("div.row", tools));
  return h("section.panel", { "aria-label": title }, head, body);
}

export function button(words, onclick, classNames = "") {
  return h(`button.${classNames}`, { type: "button", onclick, "data-key": words }, words);
}

export const tag = (words, tone = "") => h(`span.tag.${tone}`, words);

export const note = (words) => h("p.note", words);

export const field = (words, control) => h("label.field", h("span", words), control);

export const input = (attributes) =>
  h("input", { autocomplete: "off", spellcheck: "false", ...attributes });

export const numberInput = (attributes) => input({ inputmode: "decimal", ...attributes });

export const checkbox = (words, attributes) =>
  h("label.check", h("input", { type: "checkbox", ...attributes }), words);

/** `choices` are [value, words] pairs. */
export const options = (choices) => choices.map(([value, words]) => new Option(words, value));

export const select = (attributes, choices) => h("select", attributes, options(choices));

export function connection(connected) {
  const words = connected ? "connected" : "not connected";
  return h(`span.dot.${connected ? "on" : ""}`, { role: "img", "aria-label": words, title: words });
}

export function figure(words, value, tone = "") {
  return h("div.figure", h("span.muted", words), h(`strong.${tone}`, value));
}

/** Draws a bar behind the element. `share`, from 0 to 1, is the bar's part of the width. */
export function withBar(element, share) {
  element.style.setProperty("--share", `${Math.min(100, 100 * share)}%`);
  return element;
}
