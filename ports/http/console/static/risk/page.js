// The risk page: a firm, a port or the sponsor's default, chosen in the tree, with its settings.

import { path } from "../parts/api.js";
import { h, note, panel } from "../parts/dom.js";
import { isMember } from "../parts/roles.js";
import { exposurePanels } from "./exposure.js";
import { settingsPanel } from "./settings.js";
import { killSwitchBar } from "./kill_switch.js";
import { treePanel } from "./tree.js";

export function riskPage(page, me, scope = "firm", name = me.now.name) {
  if (scope === "firm" && name === "*" && isMember(me.now)) return defaultPage(page, me);
  const owns = (firm) => (scope === "port" ? firm.ports : [firm]).some((one) => one.name === name);
  const { name: firm, sponsor } = me.now.firms.find(owns) ?? {};
  const place = { scope, name, firm, sponsor, route: path`v1/${scope}s/${name}` };
  const tree = treePanel(page, me, place);
  if (!firm || !["firm", "port"].includes(scope)) {
    return [tree, h("div.panel", note("You control no such firm or port."))];
  }
  const columns = h("div.halves",
    settingsPanel(page, me.now, place),
    h("div.stack", exposurePanels(page, me.now, place)));
  return [tree, h("div.stack", killSwitchBar(page, me, place), columns)];
}

function defaultPage(page, me) {
  const firm = me.now.name;
  const place = { scope: "default", name: firm, firm, sponsor: null, route: "v1/firms/*" };
  const title = h("div.title", h("h2", "Default (*)", h("span.muted", ` for every participant of ${firm}, present and future`)));
  const explanation = panel("How the default binds", null, h("div.body",
    h("p", "A number or the Market Order Check binds each participant separately, unless you have set that value on the firm. "
      + "Your value on a firm replaces the default, even if it is looser."),
    h("p", "Lists and blocked orders always bind, together with those that you set on the firm."),
    h("p", `The default does not bind ${firm}’s own ports.`)));
  return [treePanel(page, me, place), h("div.stack", title, h("div.halves", settingsPanel(page, me.now, place), explanation))];
}
