// The order ticket. An order goes through a port and its gate like any other.

import { get, path, post } from "../parts/api.js";
import { checkbox, field, h, input, note, numberInput, options, panel, redraw, select } from "../parts/dom.js";
import { keepDraft } from "../parts/drafts.js";
import { SIDES, typedCount, typedPrice } from "../parts/format.js";
import { form, submit } from "../parts/forms.js";
import { mayChange } from "../parts/roles.js";
import { TIFS, refusalWords } from "./columns.js";
import { outcomeWords, priceFields, sendRequest, typedLimit } from "./requests.js";

const ROUTES = [["ROUT", "ROUT"], ["book-only", "Book Only"], ["RDOT", "RDOT"], ["ROOC", "ROOC"]];
const REPEAT_MS = 1000; // the same order again this soon after its answer is a slip of the hand

// The last order that was sent: { terms, id, answeredAt, outcome }.
let last = null;

const tradingPorts = (me) => me.firms[0].ports.filter((port) => port.protocol !== "drop");

function newOrderId() {
  const bytes = crypto.getRandomValues(new Uint8Array(5));
  return `web-${Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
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
  return panel("Order ticket", null, keepDraft("ticket", form(".body", enter,
    h("div.fields",
      field("Port", port),
      field("Symbol", input({ name: "symbol", required: true, class: "upper" })),
      field("Side", select({ name: "side" }, Object.entries(SIDES))),
      field("Size", numberInput({ name: "size", required: true })),
      priceFields(),
      field("Time in force", select({ name: "tif" }, Object.entries(TIFS))),
      field("Routing", select({ name: "route" }, ROUTES)),
      field("Stop price", numberInput({ name: "stop", placeholder: "none" })),
      field("Order id", input({ name: "client_id", placeholder: "automatic" })),
      checkbox("Hidden", { name: "hidden" }),
      checkbox("Post Only", { name: "post_only" })),
    h("div.row", mayChange(me.now) && submit("Send", "send", "primary"), submit("Try without sending", "try")))));
}

async function enter({ port, symbol, side, tif, route, ...typed }, action) {
  const order = {
    symbol, side, tif, route,
    size: typedCount(typed.size, "Size"),
    price: typedLimit(typed),
    stop: typedPrice(typed.stop, "Stop price"),
    client_id: typed.client_id || undefined,
    hidden: "hidden" in typed,
    post_only: "post_only" in typed,
  };
  if (action !== "try") return sendOnce(port, order);
  const trial = await post(path`v1/ports/${port}/try`, order);
  if (trial.passes) return "It would pass. Nothing was sent.";
  throw new Error(`It would be refused as ${refusalWords(trial)}`);
}

/** The gate refuses an id that it has seen, but on a BOE port only while that order is open. */
async function wasAccepted(port, id) {
  const { items } = await get(path`v1/ports/${port}/blotter`, { search: id, event: "new" });
  return items.some((row) => row.client_id === id);
}

/** An order that got no answer is sent again under the same id, unless the exchange already has it. */
async function sendOnce(port, order) {
  const terms = JSON.stringify([port, order]);
  const isSame = last?.terms === terms;
  if (isSame && last.outcome && performance.now() - last.answeredAt < REPEAT_MS) {
    return `${last.outcome}. The second press sent nothing.`;
  }
  const isResend = isSame && last.answeredAt === undefined;
  const sent = (last = { terms, id: isResend ? last.id : (order.client_id ?? newOrderId()) });
  const alreadyEntered = `The exchange already has ${sent.id}, so no second order was entered`;
  try {
    sent.outcome = isResend && !order.client_id && await wasAccepted(port, sent.id)
      ? alreadyEntered
      : outcomeWords(await sendRequest(port, "orders", { ...order, client_id: sent.id }));
  } catch (error) {
    if (error.reason) sent.answeredAt = performance.now();
    if (!isResend || error.reason !== "duplicate-id" || order.client_id) throw error;
    sent.outcome = alreadyEntered;
  }
  sent.answeredAt = performance.now();
  return sent.outcome;
}
