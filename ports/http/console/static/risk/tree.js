// The sponsor, its participants and their ports, with who is connected.

import { path } from "../parts/api.js";
import { connection, h, panel, redraw, tag } from "../parts/dom.js";
import { settingsDrafts } from "../parts/drafts.js";

export function treePanel(page, me, place) {
  const tree = h("nav.list", { "aria-label": "Firms and ports" });

  function link(scope, name, ...content) {
    const href = path`#/risk/${scope}/${name}`;
    const route = path`v1/${scope}s/${name}`;
    const here = route === place.route;
    const unsaved = !here && settingsDrafts.has(route) && tag("unsaved", "warn.end");
    return h("a", { href, "data-key": href, "aria-current": here && "true" }, content, unsaved);
  }

  function portBranch(port) {
    const protocol = h("span.muted.end", port.protocol.toUpperCase());
    return h("li", link("port", port.name, connection(port.connected), h("span", port.name), protocol));
  }

  function firmBranch(firm, participants = []) {
    const role = h("span.muted.end", firm.sponsor ? "participant" : "member");
    const state = firm.killed_by.length ? tag("killed", "bad.end") : role;
    return h("li",
      link("firm", firm.name, h("strong", firm.name), state),
      h("ul",
        firm.ports.map(portBranch),
        !firm.sponsor && h("li", link("firm", "*", h("span", "Default (*)"))),
        participants.map((one) => firmBranch(one))));
  }

  me.follow(page, (now) => redraw(tree, now.firms, ([own, ...participants]) => [
    own.sponsor && h("p.muted", `Sponsor: ${own.sponsor}`),
    h("ul", firmBranch(own, participants)),
  ]));
  requestAnimationFrame(() => scrollToChosen(tree));
  return panel("Firms and ports", null, tree);
}

/** Scrolls the tree, and not the window, if the chosen firm or port is out of sight. */
function scrollToChosen(tree) {
  const chosen = tree.querySelector("[aria-current]")?.getBoundingClientRect();
  const frame = tree.getBoundingClientRect();
  if (chosen && chosen.bottom > frame.bottom) tree.scrollTop += chosen.top - frame.top - frame.height / 2;
}
