// The evidence report for a range of days, as a file to keep or print.

import { call, saveFile } from "./parts/api.js";
import { field, fill, h, input, options, panel, redraw } from "./parts/dom.js";
import { plural } from "./parts/format.js";
import { form, submit } from "./parts/forms.js";
import { hasParticipants } from "./parts/roles.js";

export function reportPage(page, me) {
  const firm = h("select", { name: "firm" });
  const remarks = h("div.trial", { role: "status" });
  me.follow(page, (now) => {
    const chosen = firm.value;
    const all = hasParticipants(now) ? [["", `${now.name} and its participants`]] : [];
    redraw(firm, [...all, ...now.firms.map(({ name }) => [name, name])], options);
    if (chosen) firm.value = chosen;
  });

  async function download(query) {
    fill(remarks, h("p.muted", "Reading the journal…"));
    const response = await call("GET", "v1/report", { query }).finally(() => fill(remarks));
    const facts = JSON.parse(response.headers.get("Gatebook-Report"));
    const days = [...new Set([facts.first_day, facts.last_day])].filter(Boolean);
    const name = `${["risk-report", query.firm || me.now.name, ...days].join("-")}.html`;
    saveFile(name, await response.blob());
    fill(remarks,
      !facts.complete && h("p.bad", h("strong", "The report is not complete.")),
      facts.warnings.map((words) => h("p.warn", words)));
    return `Downloaded ${name}, which covers ${plural(facts.firms, "firm")} on ${plural(facts.days, "trading day")}.`;
  }

  return [panel("Evidence report", null, form(".body", download,
    h("p", "One printable HTML file. For each firm it has the limits in force and when, each change with who and why, "
      + "the peak use of each limit, alerts, refusals, kills, and the controls that were never set."),
    field("Firm", firm),
    h("div.fields",
      field("From (optional)", input({ type: "date", name: "from" })),
      field("To", input({ type: "date", name: "to", value: me.now.date }))),
    h("div.row", submit("Download the report", "", "primary")),
    remarks))];
}
