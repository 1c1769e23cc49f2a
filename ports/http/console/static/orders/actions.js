// Replacing and cancelling an open order from its row.

import { button, field, h, numberInput, select } from "../parts/dom.js";
import { SIDES, capital, typedCount, typedPrice } from "../parts/format.js";
import { confirm, dialog, form, submit } from "../parts/forms.js";
import { mayChange } from "../parts/roles.js";
import { currentOrder, outcomeWords, priceFields, sendRequest, typedLimit } from "./requests.js";

/** A sponsor may cancel its participant's order, but does not trade in its name. */
export function orderButtons(page, me, row) {
  if (!mayChange(me)) return null;
  const failed = (error) => dialog(page, `Order ${row.client_id}`, () => h("p.body.bad", error.message));
  const withCurrent = (open) => () => currentOrder(row).then((order) => open(page, order), failed);
  return [
    row.firm === me.name && button("Replace…", withCurrent(replace), "small"),
    button("Cancel…", withCurrent(cancel), "small"),
  ];
}

/** Rows move as orders come and go, so the user confirms which order is meant. */
function cancel(page, order) {
  confirm(page, {
    title: `Cancel ${order.client_id}?`,
    words: `${capital(order.order)}, on port ${order.port}.`,
    verb: "Cancel the order",
    takesNote: true,
    act: async (query) => sendRequest(order.port, "cancel", { original_id: (await currentOrder(order)).client_id }, query),
  });
}

function replace(page, order) {
  dialog(page, `Replace ${order.client_id}`, (scope) => {
    const sides = Object.entries(SIDES).filter(([side]) => (side === "buy") === (order.side === "buy"));
    const side = select({ name: "side" }, sides);
    side.value = order.side;
    const act = async (typed) => {
      const latest = await sendRequest(order.port, "replace", {
        original_id: order.client_id,
        side: typed.side,
        size: typedCount(typed.size, "Size"),
        price: typedLimit(typed),
        market: typed.type === "market" && order.price !== null,
        stop: typedPrice(typed.stop ?? "", "Stop price"),
      });
      if (latest.state === "cancelled") return outcomeWords(latest);
      scope.end();
    };
    return form(".body", act,
      h("p", capital(order.order)),
      h("div.fields",
        field("Side", side),
        field("Size, fills included", numberInput({ name: "size", required: true, value: order.size })),
        priceFields(order.price, order.price === null ? "market" : "limit"),
        field("Stop price", numberInput({
          name: "stop", required: true, value: order.stop, placeholder: "none", disabled: order.stop === null,
        }))),
      h("div.row", submit("Replace", "", "primary")));
  });
}
