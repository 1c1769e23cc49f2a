// The risk page: one firm or port, chosen in the tree, with its settings and its exposure.

import { path } from "../parts/api.js";
import { h, note } from "../parts/dom.js";
import { exposurePanels } from "./exposure.js";
import { settingsPanel } from "./settings.js";
import { killSwitchBar } from "./kill_switch.js";
import { treePanel } from "./tree.js";

export function riskPage(page, me, scope = "firm", name = me.now.name) {
  const owns = (firm) => (scope === "port" ? firm.ports : [firm]).some((one) => one.name === name);
  const firm = me.now.firms.find(owns)?.name;
  const place = { scope, name, firm, route: path`v1/${scope}s/${name}` };
  const tree = treePanel(page, me, place);
  if (!firm || !["firm", "port"].includes(scope)) {
    return [tree, h("div.panel", note("You control no such firm or port."))];
  }
  const columns = h("div.halves",
    settingsPanel(page, me.now, place),
    h("div.stack", exposurePanels(page, me.now, place)));
  return [tree, h("div.stack", killSwitchBar(page, me, place), columns)];
}
