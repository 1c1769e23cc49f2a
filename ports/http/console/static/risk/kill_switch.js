// The kill switch and the mass cancel, in the heading of the risk page and in the overview's rows.

import { get, path, send } from "../parts/api.js";
import { button, h, redraw } from "../parts/dom.js";
import { plural } from "../parts/format.js";
import { confirm } from "../parts/forms.js";
import { refreshNow } from "../parts/live.js";
import { hasParticipants, mayChange } from "../parts/roles.js";

const MAX_ORDERS_NAMED = 5;

/** Asks first, and takes a note. `showOutcome` then receives a few words, or none. */
function confirmRequest(page, method, route, showOutcome, question) {
  const act = async (query) => {
    const { cancelled } = await send(method, route, { query });
    showOutcome(cancelled ? `${plural(cancelled, "order")} cancelled` : "");
    refreshNow("ports", "exposure");
  };
  confirm(page, { ...question, act, takesNote: true });
}

export function confirmKill(page, me, firm, showOutcome) {
  const covers = firm === me.now.name && hasParticipants(me.now) ? " and its participants" : "";
  confirmRequest(page, "POST", path`v1/firms/${firm}/kill`, showOutcome, {
    title: `Stop ${firm} from trading?`,
    words: `Every open order of ${firm}${covers} is cancelled, on all ports, and new orders are refused `
      + "until you lift the switch.",
    verb: `Kill ${firm}`,
    progress: (scope) => killProgress(scope, me, firm),
  });
}

export function confirmLift(page, firm, showOutcome) {
  confirmRequest(page, "DELETE", path`v1/firms/${firm}/kill`, showOutcome, {
    title: `Let ${firm} trade again?`,
    words: "This lifts your own switch on it. Cancelled orders do not come back.",
    verb: "Lift the kill switch",
  });
}

/** A member's switch on itself stops its participants too, and is lifted where it was set. */
export function canLift(caller, firm, killedBy, callerKilledBy) {
  return killedBy.includes(caller) && (firm === caller || !callerKilledBy.includes(caller));
}

export function killSwitchBar(page, me, place) {
  const { firm } = place;
  const outcome = h("span.muted", { role: "status" });
  const showOutcome = (words) => (outcome.textContent = words);
  const buttons = h("span.row");
  const cancel = button("Cancel all…", () => confirmRequest(page, "DELETE", `${place.route}/orders`, showOutcome, {
    title: `Cancel all orders of ${place.scope} ${place.name}?`,
    words: "Its own open orders are cancelled. It may enter new ones.",
    verb: "Cancel all",
  }));
  const kill = button(`Kill ${firm}…`, () => confirmKill(page, me, firm, showOutcome), "danger");
  const lift = button("Lift the kill switch…", () => confirmLift(page, firm, showOutcome));

  me.follow(page, (now) => {
    const killedBy = now.firms.find((one) => one.name === firm)?.killed_by ?? [];
    const isLiftable = canLift(now.name, firm, killedBy, now.firms[0].killed_by);
    redraw(buttons, isLiftable, () => mayChange(now) && [cancel, isLiftable ? lift : kill]);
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
