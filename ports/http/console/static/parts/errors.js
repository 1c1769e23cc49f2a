// The API's errors, which are written for programs, in a person's words.

import { label } from "../risk/words.js";

const FIELDS = {
  client_id: "Order id", original_id: "Order id", symbol: "Symbol", size: "Size", price: "Price",
  stop: "Stop price", bid: "Bid", bid_size: "Bid size", ask: "Offer", ask_size: "Offer size",
  venue: "Away venue", next_in: "Next in", next_out: "Next out", seconds: "The delay",
  note: "The note", from: "From", to: "To", name: "Name", user: "User",
};

const REWORDINGS = [
  [/: expected `int[^`]*` <= (\d+).*/, (_, most) => ` must be at most ${Number(most).toLocaleString("en-US")}`],
  [/: expected `int[^`]*` >= (\d+).*/, " must be at least $1"],
  [/: expected `int.*/, " must be a whole number"],
  [/: (expected `(float|decimal)|invalid decimal).*/, " must be a number"],
  [/: expected `str[^`]*` of length <= (\d+).*/, " can have at most $1 characters"],
  [/: object missing required field.*/, " is needed"],
  [/: (expected `|invalid enum).*/, " is not valid"],
  [/^not-permitted$/, "That is not yours to control"],
  [/^unknown-(order|symbol): /, ""],
];

export function plainError(text) {
  const reworded = REWORDINGS.reduce((words, [pattern, plain]) => words.replace(pattern, plain), text);
  return reworded.replace(/^\w+/, (name) => (Object.hasOwn(FIELDS, name) ? FIELDS[name] : label(name)));
}
