// Every port with its sequence numbers, and the faults that a member's client can be tested with.

import { path, post, send } from "../parts/api.js";
import { button, connection, field, h, numberInput, panel } from "../parts/dom.js";
import { count, typedCount } from "../parts/format.js";
import { dialog, form, submit } from "../parts/forms.js";
import { pagedTable } from "../parts/table.js";

export function portsPanel(page) {
  const list = pagedTable(page, {
    topics: ["ports"],
    source: () => ["v1/ports"],
    columns: [
      ["Port", (port) => [connection(port.connected), " ", h("strong", port.name), h("div.by.narrow-only", port.owner)], "prose"],
      ["Firm", (port) => port.owner, "wide-only"],
      ["Protocol", (port) => port.protocol.toUpperCase(), "wide-only"],
      ["Next in", (port) => count(port.next_in), "number"],
      ["Next out", (port) => count(port.next_out), "number"],
      ["In flight", (port) => count(port.in_flight), "number wide-only"],
      ["Delay", (port) => (port.delay_seconds ? h("span.warn", `${port.delay_seconds} s`) : "–"), "number wide-only"],
      [h("span.unseen", "Actions"), (port) => button("Manage…", () => manage(page, port), "small"), "actions"],
    ],
    key: (port) => port.name,
    empty: "There are no ports.",
  });
  return panel("Ports", list.pager, list.element);
}

function manage(page, port) {
  const route = path`v1/ports/${port.name}`;

  async function setNumbers(typed) {
    const body = { next_in: typedCount(typed.next_in, "Next in"), next_out: typedCount(typed.next_out, "Next out") };
    const now = await send("PUT", `${route}/sequence`, { body });
    return `Next in is ${now.next_in}, and next out ${now.next_out}.`;
  }

  async function delay({ seconds }) {
    const now = await post(`${route}/delay`, { seconds: Number(seconds) });
    return now.delay_seconds ? `Reports are ${now.delay_seconds} s late.` : "Reports are on time.";
  }

  async function fault(_, action) {
    const answer = await post(`${route}/${action}`);
    if (action === "skip") return "One outbound number is skipped.";
    return answer.was_connected ? "The connection is dropped." : `${port.name} is not connected; nothing was dropped.`;
  }

  const seconds = h("input", { name: "seconds", type: "number", step: "any", required: true, value: port.delay_seconds });
  dialog(page, `Port ${port.name}`, () => [
    form(".body", setNumbers, h("div.fields.inline",
      field("Next in", numberInput({ name: "next_in", placeholder: "as it is" })),
      field("Next out", numberInput({ name: "next_out", placeholder: "as it is" })),
      submit("Set numbers"))),
    form(".body", delay, h("div.fields.inline", field("Delay reports, in seconds", seconds), submit("Set delay"))),
    form(".body", fault, h("div.row", submit("Skip a number", "skip"), submit("Drop the connection", "disconnect", "danger"))),
  ]);
}
