// A dialog in which long lists can be read, searched and downloaded.

import { saveFile } from "../parts/api.js";
import { button, fill, h, input, select } from "../parts/dom.js";
import { count } from "../parts/format.js";
import { dialog } from "../parts/forms.js";

const MAX_SHOWN = 1000;

/** BRK.B, brk/b and BRK B find one another. */
const searchKey = (text) => text.toUpperCase().replace(/[^A-Z0-9]/g, "");

/** Each of `lists` is { name, items, total }, where `total` is given if `items` are only the first. */
export function showLists(page, title, lists) {
  dialog(page, title, () => {
    const names = lists.map(({ name, items, total }, i) => [i, `${name} (${count(total ?? items.length)})`]);
    const chooser = select({ "aria-label": "List", onchange: draw }, names);
    const search = input({ type: "search", placeholder: "Find", "aria-label": "Find in the list", oninput: draw });
    const [summary, entries] = [h("p.muted", { role: "status" }), h("ul.entries")];

    function draw() {
      const { items, total = items.length } = lists[chooser.value];
      const key = searchKey(search.value);
      const found = key ? items.filter((item) => searchKey(item).includes(key)) : items;
      fill(entries, found.slice(0, MAX_SHOWN).map((item) => h("li", item)));
      fill(summary,
        key ? `${count(found.length)} of ${count(items.length)} match.` : `${count(total)} in all.`,
        total > items.length && ` Only the first ${count(items.length)} were reported.`,
        found.length > MAX_SHOWN && ` The first ${count(MAX_SHOWN)} are shown; search or download for the rest.`);
    }

    const save = () => saveFile(`${title} - ${lists[chooser.value].name}.csv`, csvOf(lists[chooser.value]));
    draw();
    return h("div.body", h("div.row", chooser, search, button("Download", save)), summary, entries);
  }, "broad");
}

/** A list of symbols can be uploaded again as it is. No cell can be taken for a formula. */
function csvOf({ items, heading = "Symbol" }) {
  const cell = (text) => {
    const safe = text.replace(/^[=+\-@\t\r]/, "'$&");
    return /[",;\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  };
  return new Blob(["\ufeff", [heading, ...items].map((text) => `${cell(text)}\r\n`).join("")], { type: "text/csv" });
}
