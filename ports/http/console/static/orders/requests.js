// Sending an order, a replace or a cancel, and saying what became of it.

import { get, path, send } from "../parts/api.js";
import { field, numberInput, select } from "../parts/dom.js";
import { count, typedPrice } from "../parts/format.js";
import { refreshNow } from "../parts/live.js";
import { detail } from "./columns.js";

const TYPES = [["limit", "Limit"], ["market", "Market"]];

/** Resolves to the order's latest event. A refusal is thrown as an error that has its `reason`. */
export async function sendRequest(port, action, body, query) {
  const answer = await send("POST", path`v1/ports/${port}/${action}`, { body, query }).finally(() => refreshNow("orders"));
  if (answer.event !== "refused") return answer.latest ?? answer;
  throw Object.assign(new Error(`Refused as ${detail(answer)}`), { reason: answer.reason });
}

export function outcomeWords(row) {
  const filled = row.filled > 0 && `${count(row.filled)} of ${count(row.size)} filled`;
  const parts = {
    cancelled: [`Cancelled ${row.client_id}: ${row.words}`, filled || "nothing filled"],
    filled: [`Filled ${row.client_id}`, filled],
    pending: [`Routed ${row.client_id} to an away venue`, filled, "Activity will show how it ends"],
  }[row.state] ?? [`Accepted as ${row.client_id}`, filled || detail(row)];
  return parts.filter(Boolean).join("; ");
}

/** The order as it is now. A row can be out of date, and a replace changes the order's id. */
export async function currentOrder({ port, order_id }) {
  const [order] = (await get(path`v1/ports/${port}/orders`, { order_id })).items;
  if (order) return order;
  refreshNow("orders");
  throw new Error("This order is no longer open.");
}

/** The user must choose a market order: an empty price never becomes one. */
export function priceFields(price = "", type = "limit") {
  const box = numberInput({ name: "price", required: true, pattern: ".*\\S.*", value: price });
  const kind = select({ name: "type", onchange: () => (box.disabled = kind.value === "market") }, TYPES);
  kind.value = type;
  box.disabled = type === "market";
  return [field("Type", kind), field("Price", box)];
}

export const typedLimit = (typed) => (typed.type === "market" ? undefined : typedPrice(typed.price, "Price"));
