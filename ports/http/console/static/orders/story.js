// One order's life, rule by rule, as `gatebook explain` prints it.

import { get, path } from "../parts/api.js";
import { fill, h, tag } from "../parts/dom.js";
import { fineTime } from "../parts/format.js";
import { dialog } from "../parts/forms.js";

export function showStory(page, row) {
  // A refused cancel or replace has an id of its own, but belongs to the order that it names.
  const order = (row.event === "refused" && row.order_id && row.other_id) || row.client_id;
  dialog(page, `Order ${order}`, (scope) => {
    const body = h("div.body", h("p.muted", "Reading the journal…"));
    get(path`v1/ports/${row.port}/story`, { order }, scope.signal).then(
      ({ lives, complete }) => fill(body,
        matchingLives(lives, row).map(life),
        !complete && h("p.warn", "The journal is too long to read to its end here; use gatebook explain.")),
      (error) => fill(body, h("p.bad", error.message)));
    return body;
  }, "broad");
}

/** An id can be used again, on another day or after a refusal. */
function matchingLives(lives, row) {
  const same = lives.filter((one) => one.order_id === row.order_id);
  return same.length ? same : lives;
}

function life({ order, state, firm, port, order_id, moments }) {
  return h("article",
    h("p", "Sent as ", h("strong", order), ", now ", tag(state, state === "rejected" ? "bad" : "")),
    h("p.muted", `${firm}, on port ${port}`, order_id && ` · OrderID ${order_id}`),
    h("ol.story", moments.map(moment)));
}

function moment({ time, words, rule, nbb, nbo, breaker, passed }) {
  const market = `NBBO ${nbb ?? "none"} × ${nbo ?? "none"}${breaker ? ", breaker on" : ""}`;
  const checks = passed?.map((one) => `${one.setting} ${one.value} (${one.set_by}, on ${one.on}${one.today ? ", for that day only" : ""})`);
  return h("li",
    h("span.muted", fineTime(time)),
    h("div",
      h("div", words),
      h("div.by", [rule, market].filter(Boolean).join(" · ")),
      checks?.length > 0 && h("div.by", `Passed ${checks.join("; ")}`)));
}
