// The list of symbols, with a search.

import { get, path } from "../parts/api.js";
import { h, input, note, panel, redraw, tag } from "../parts/dom.js";
import { count, price } from "../parts/format.js";

const MAX_LISTED = 25;
const PAUSE_MS = 2000;

// These outlive the page, which is built again for each symbol.
let searched = "";
let listed = null;

export function change({ last, close }) {
  if (!last || !close) return null;
  const percent = (100 * (last - close)) / close;
  const size = Math.abs(percent).toFixed(1);
  const [sign, classNames] = size === "0.0" ? ["", "muted"] : percent < 0 ? ["−", "ask"] : ["+", "bid"];
  return h(`span.change.${classNames}`, `${sign}${size}%`);
}

/** With no symbol chosen, `showFirst` is given the first of the list. */
export function symbolsPanel(page, chosen, showFirst) {
  const list = h("nav.list", { "aria-label": "Symbols" });
  const search = input({
    type: "search", placeholder: "Find", "aria-label": "Find a symbol", value: searched, class: "upper",
    "data-key": "search",
  });

  function link(one) {
    const href = path`#/market/${one.symbol}`;
    return h("a", { href, "data-key": href, "aria-current": one.symbol === chosen && "true" },
      h("strong", one.symbol), one.halted && tag("halt", "bad"), h("span.end", price(one.last ?? one.close)), change(one));
  }

  function draw(answer) {
    listed = answer;
    if (!chosen && answer.items.length) showFirst((chosen = answer.items[0].symbol));
    redraw(list, answer, ({ items, total }) => [
      items.map(link),
      total > items.length && note(`and ${count(total - items.length)} more`),
      !total && note("No such symbol."),
    ]);
  }

  const load = (signal) => get("v1/symbols", { search: searched, limit: MAX_LISTED }, signal);
  const refresh = page.watch(["symbols", "market"], load, draw, { pauseMs: PAUSE_MS });
  search.addEventListener("input", () => {
    searched = search.value.trim();
    refresh();
  });
  search.addEventListener("keydown", (event) => event.key === "Enter" && list.querySelector("a")?.click());
  if (listed && chosen) draw(listed);
  return panel("Symbols", search, list);
}
