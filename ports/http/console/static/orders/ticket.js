// New orders, replaces and cancels. Each goes through a port and its gate like any other request.

import { path, post } from "../parts/api.js";
import {
  button, checkbox, field, h, input, note, numberInput, options, panel, redraw, select,
} from "../parts/dom.js";
import { SIDES, capital, typedCount, typedNumber } from "../parts/format.js";
import { confirm, dialog, form, submit } from "../parts/forms.js";
import { refreshNow } from "../parts/live.js";
import { detail } from "./columns.js";

const TYPES = [["limit", "Limit"], ["market", "Market"]];
const TIFS = [
  ["day", "Day"], ["ioc", "IOC"], ["fok", "FOK"], ["rho", "Regular hours"], ["open", "On open"], ["close", "On close"],
];
const ROUTES = [["ROUT", "ROUT"], ["book-only", "Book Only"], ["RDOT", "RDOT"], ["ROOC", "ROOC"]];

const tradingPorts = (me) => me.firms[0].ports.filter((port) => port.protocol !== "drop");

/** Resolves to a message for the user. A refusal is thrown as an error that gives the reason. */
async function sendRequest(port, action, body) {
  const row = await post(path`v1/ports/${port}/${action}`, body);
  refreshNow("orders");
  if (row.event === "refused") throw new Error(`Refused as ${detail(row)}`);
  return [`Accepted as ${row.client_id}`, detail(row)].filter(Boolean).join("; ");
}

/** The user must choose a market order: an empty price never becomes one. */
function priceFields(price = "", type = "limit") {
  const box = numberInput({ name: "price", required: true, pattern: ".*\\S.*", value: price });
  const kind = select({ name: "type", onchange: () => (box.disabled = kind.value === "market") }, TYPES);
  kind.value = type;
  box.disabled = type === "market";
  return [field("Type", kind), field("Price", box)];
}

export function ticketPanel(page, me) {
  if (!tradingPorts(me.now).length) {
    return panel("Order ticket", null, note(`${me.now.name} has no port of its own to trade on.`));
  }
  const port = h("select", { name: "port" });
  me.follow(page, (now) => {
    const chosen = port.value;
    redraw(port, tradingPorts(now).map(({ name }) => [name, name]), options);
    if (chosen) port.value = chosen;
  });
  return panel("Order ticket", null, form(".body", enter,
    h("div.fields",
      field("Port", port),
      field("Symbol", input({ name: "symbol", required: true, class: "upper" })),
      field("Side", select({ name: "side" }, Object.entries(SIDES))),
      field("Size", numberInput({ name: "size", required: true })),
      priceFields(),
      field("Time in force", select({ name: "tif" }, TIFS)),
      field("Routing", select({ name: "route" }, ROUTES)),
      field("Stop price", numberInput({ name: "stop", placeholder: "none" })),
      field("Order id", input({ name: "client_id", placeholder: "automatic" })),
      checkbox("Hidden", { name: "hidden" }),
      checkbox("Post Only", { name: "post_only" })),
    h("div.row", submit("Send", "send", "primary"), submit("Try without sending", "try"))));
}

async function enter({ port, symbol, side, tif, route, ...typed }, action) {
  const order = {
    symbol, side, tif, route,
    size: typedCount(typed.size),
    price: typed.type === "market" ? undefined : typedNumber(typed.price),
    stop: typedNumber(typed.stop),
    client_id: typed.client_id || undefined,
    hidden: "hidden" in typed,
    post_only: "post_only" in typed,
  };
  if (action !== "try") return sendRequest(port, "orders", order);
  const { passes, reason, set_by, on, words } = await post(path`v1/ports/${port}/try`, order);
  if (passes) return "It would pass. Nothing was sent.";
  throw new Error(`It would be refused as ${reason}${set_by && ` (set by ${set_by} on ${on})`}: ${words}`);
}

/** A sponsor may cancel its participant's order, but does not trade in its name. */
export function orderButtons(page, me, order) {
  // Rows move as orders come and go, so a click is not yet proof of which order is meant.
  const cancel = () => confirm(page, {
    title: `Cancel ${order.client_id}?`,
    words: `${capital(order.order)}, on port ${order.port}.`,
    verb: "Cancel the order",
    act: () => sendRequest(order.port, "cancel", { original_id: order.client_id }),
  });
  return [
    order.firm === me.name && button("Replace…", () => replace(page, order), "small"),
    button("Cancel…", cancel, "small"),
  ];
}

function replace(page, order) {
  dialog(page, `Replace ${order.client_id}`, (scope) => {
    const sides = Object.entries(SIDES).filter(([side]) => (side === "buy") === (order.side === "buy"));
    const side = select({ name: "side" }, sides);
    side.value = order.side;
    const act = async (typed) => {
      await sendRequest(order.port, "replace", {
        original_id: order.client_id,
        side: typed.side,
        size: typedCount(typed.size),
        price: typed.type === "market" ? undefined : typedNumber(typed.price),
        market: typed.type === "market" && order.price !== null,
      });
      scope.end();
    };
    return form(".body", act,
      h("p", capital(order.order)),
      h("div.fields",
        field("Side", side),
        field("Size, fills included", numberInput({ name: "size", required: true, value: order.size })),
        priceFields(order.price, order.price === null ? "market" : "limit")),
      h("div.row", submit("Replace", "", "primary")));
  });
}
