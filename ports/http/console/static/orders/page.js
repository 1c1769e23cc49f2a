// The blotter: open orders, and all that happens to orders, with the ticket beside them.

import { path } from "../parts/api.js";
import { checkbox, field, h, input, options, panel, redraw, select } from "../parts/dom.js";
import { csvButton } from "../parts/forms.js";
import { pagedTable } from "../parts/table.js";
import { orderButtons } from "./actions.js";
import { ACTIVITY_COLUMNS, openColumns } from "./columns.js";
import { showStory } from "./story.js";
import { ticketPanel } from "./ticket.js";

const EVENTS = [
  ["", "All events"],
  ["refused", "Refusals"],
  ["fill", "Fills"],
  ["new", "New orders"],
  ["replaced,repriced,repriced-on-entry", "Replaced or re-priced"],
  ["cancel", "Cancels"],
];

export function ordersPage(page, me) {
  const whose = h("select");
  const symbol = input({ type: "search", size: 8, placeholder: "All", class: "upper" });
  const event = select({ "aria-label": "Event" }, EVENTS);
  const search = input({ type: "search", size: 12, placeholder: "Order id", "aria-label": "Find an order id" });
  const pause = checkbox("Hold still");
  me.follow(page, (now) => {
    const chosen = whose.value;
    redraw(whose, places(now), options);
    if (chosen) whose.value = chosen;
  });

  const source = (list, query) => {
    const [route, participants] = JSON.parse(whose.value);
    return [`${route}/${list}`, { participants, ...query }];
  };
  const shared = { topics: ["orders"], open: (row) => showStory(page, row), paused: () => pause.firstChild.checked };
  const openFilter = () => ({ symbol: symbol.value.trim() });
  const activityFilter = () => ({ ...openFilter(), event: event.value, search: search.value.trim() });
  const open = pagedTable(page, {
    ...shared,
    source: () => source("orders", openFilter()),
    columns: openColumns((order) => orderButtons(page, me.now, order)),
    key: (order) => order.order_id,
    empty: "No open orders.",
  });
  const activity = pagedTable(page, {
    ...shared,
    source: () => source("blotter", activityFilter()),
    columns: ACTIVITY_COLUMNS,
    key: (row) => row.number,
    empty: "Nothing to show. Orders, fills and refusals appear here as they happen.",
  });

  const restartBoth = () => [open, activity].forEach((list) => list.restart());
  [whose, symbol].forEach((control) => control.addEventListener("input", restartBoth));
  [event, search].forEach((control) => control.addEventListener("input", activity.restart));
  pause.addEventListener("input", () => pause.firstChild.checked || restartBoth());
  const save = (list, filter) => csvButton(page, () => source(`${list}.csv`, filter()));
  // When the day rolls, the rows on show gain their dates.
  me.follow(page, () => [open, activity].forEach((list) => list.redraw()));
  return [
    h("div.stack",
      h("div.row.filters", field("Orders of", whose), field("Symbol", symbol), pause),
      panel("Open orders", [open.pager, save("orders", openFilter)], open.element),
      panel("Activity", [event, search, activity.pager, save("blotter", activityFilter)], activity.element)),
    ticketPanel(page, me),
  ];
}

/** Each choice's value is its route, and whether to include participants. */
function places({ firms }) {
  const choice = (route, words, participants = false) => [JSON.stringify([route, participants]), words];
  const [own] = firms;
  const all = choice(path`v1/firms/${own.name}`, `${own.name} and its participants`, true);
  return [
    ...(firms.length > 1 ? [all] : []),
    ...firms.flatMap((firm) => [
      choice(path`v1/firms/${firm.name}`, `Firm ${firm.name}`),
      ...firm.ports.map((port) => choice(path`v1/ports/${port.name}`, `Port ${port.name} (${firm.name})`)),
    ]),
  ];
}
