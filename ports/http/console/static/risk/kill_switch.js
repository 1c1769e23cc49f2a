// The heading of the risk page, with the kill switch and the mass cancel.

import { get, path, post, send } from "../parts/api.js";
import { button, h, redraw } from "../parts/dom.js";
import { plural } from "../parts/format.js";
import { confirm } from "../parts/forms.js";
import { refreshNow } from "../parts/live.js";

const MAX_ORDERS_NAMED = 5;

export function killSwitchBar(page, me, place) {
  const { firm } = place;
  const switchRoute = path`v1/firms/${firm}/kill`;
  const outcome = h("span.muted", { role: "status" });
  const buttons = h("span.row");

  function confirmedButton(verb, title, words, request, classNames, progress) {
    const act = async () => {
      const { cancelled } = await request();
      outcome.textContent = cancelled ? `${plural(cancelled, "order")} cancelled` : "";
      refreshNow("ports", "exposure");
    };
    return button(`${verb}…`, () => confirm(page, { title, words, verb, act, progress }), classNames);
  }

  const covers = firm === me.now.name && me.now.firms.length > 1 ? " and its participants" : "";
  const cancel = confirmedButton("Cancel all", `Cancel all orders of ${place.scope} ${place.name}?`,
    "Its own open orders are cancelled. It may enter new ones.",
    () => send("DELETE", `${place.route}/orders`));
  const kill = confirmedButton(`Kill ${firm}`, `Stop ${firm} from trading?`,
    `Every open order of ${firm}${covers} is cancelled, on all ports, and new orders are refused `
      + "until you lift the switch.",
    () => post(switchRoute), "danger", (scope) => killProgress(scope, me, firm));
  const lift = confirmedButton("Lift the kill switch", `Let ${firm} trade again?`,
    "This lifts your own switch on it. Cancelled orders do not come back.",
    () => send("DELETE", switchRoute));

  me.follow(page, (now) => {
    const killedBy = now.firms.find((one) => one.name === firm)?.killed_by ?? [];
    // A member's switch on itself stops its participants too, and is lifted where it was set.
    const inherited = firm !== now.name && now.firms[0].killed_by.includes(now.name);
    redraw(buttons, killedBy.includes(now.name) && !inherited, (mine) => [cancel, mine ? lift : kill]);
  });
  const about = place.scope === "port" ? `port of ${firm}` : "firm, and all its ports";
  return h("div.title", h("h2", place.name, h("span.muted", ` ${about}`)), h("div.row", outcome, buttons));
}

/** A kill is answered only when nothing is open, and an away venue may be slow to return an order. */
function killProgress(scope, me, firm) {
  const element = h("p.outcome.warn", { role: "status" });
  const isOn = () => me.now.firms.find((one) => one.name === firm)?.killed_by.includes(me.now.name);
  const query = { participants: true, limit: MAX_ORDERS_NAMED };
  const load = async (signal) => isOn() && get(path`v1/firms/${firm}/orders`, query, signal);
  const refresh = scope.watch(["orders"], load, (open) => {
    element.textContent = open ? `The switch is on, and new orders are refused. ${waitingWords(open)}` : "";
  });
  me.follow(scope, refresh);
  return element;
}

function waitingWords({ items, total }) {
  if (!total) return "Nothing is open.";
  const where = (order) => (["pending", "away"].includes(order.state) ? " is at an away venue" : "");
  const named = items.map((order) => `${order.client_id} on port ${order.port}${where(order)}`).join(", ");
  return `Waiting for ${plural(total, "order")} to be cancelled: ${named}${total > items.length ? ", and more" : ""}. `
    + "The switch stays on if you close this.";
}
