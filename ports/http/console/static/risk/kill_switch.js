// The heading of the risk page, with the kill switch and the mass cancel.

import { path, post, send } from "../parts/api.js";
import { button, h, redraw } from "../parts/dom.js";
import { plural } from "../parts/format.js";
import { confirm } from "../parts/forms.js";
import { refreshNow } from "../parts/live.js";

export function killSwitchBar(page, me, place) {
  const { firm } = place;
  const switchRoute = path`v1/firms/${firm}/kill`;
  const outcome = h("span.muted", { role: "status" });
  const buttons = h("span.row");

  function confirmedButton(verb, title, words, request, classNames) {
    const act = async () => {
      const { cancelled } = await request();
      outcome.textContent = cancelled ? `${plural(cancelled, "order")} cancelled` : "";
      refreshNow("ports", "exposure");
    };
    return button(`${verb}…`, () => confirm(page, { title, words, verb, act }), classNames);
  }

  const covers = firm === me.now.name && me.now.firms.length > 1 ? " and its participants" : "";
  const cancel = confirmedButton("Cancel all", `Cancel all orders of ${place.scope} ${place.name}?`,
    "Its own open orders are cancelled. It may enter new ones.",
    () => send("DELETE", `${place.route}/orders`));
  const kill = confirmedButton(`Kill ${firm}`, `Stop ${firm} from trading?`,
    `Every open order of ${firm}${covers} is cancelled, on all ports, and new orders are refused `
      + "until you lift the switch.",
    () => post(switchRoute), "danger");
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
