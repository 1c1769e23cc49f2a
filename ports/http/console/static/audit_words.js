// The audit trail's entries in a person's words. The API gives a refused call as its method and path.

import { capital } from "./parts/format.js";
import { label } from "./risk/words.js";

const PLACE = "/v1/(firm|port)s/([^/]+)";

const settingsIn = (body) => [...body.matchAll(/"(\w+)" *:/g)].map(([, name]) => label(name)).join(", ");

const OPERATOR_ACTIONS = {
  quote: "set an away quote in", sale: "report an away sale in", tape: "play a tape in", close: "set the close of",
  sscb: "switch the breaker of", halt: "halt", resume: "resume", token: "replace the token of",
  sequence: "set the sequence numbers of", disconnect: "drop the connection of", delay: "delay the reports of",
  skip: "skip a sequence number of",
};
const ORDER_ACTIONS = { orders: "enter", try: "try", replace: "replace", cancel: "cancel" };
const EXCHANGE_ACTIONS = {
  halt: "halt the market", resume: "resume the market", "next-day": "roll the day", symbols: "add a symbol",
  firms: "add a firm", ports: "add a port", venues: "change an away venue",
};

// The first pattern that matches gives the words.
const WORDINGS = [
  [`set (\\w+) on ((?:firm|port) .*)`, (setting, rest) => `set ${label(setting)} on ${rest}`],
  [`set (\\w+) on default \\* of (.*)`, (setting, rest) => `set ${label(setting)} on the default of ${rest}`],
  [`set default \\S+(?: of \\S+)? (\\w+(?:, \\w+)*)`, (list) => `change ${list.split(", ").map(label).join(", ")} on the default`],
  [`set (firm|port) (.+?) (\\w+(?:, \\w+)*)`, (scope, name, list) => `change ${list.split(", ").map(label).join(", ")} on ${scope} ${name}`],
  [`kill (.+): nothing is open`, (firm) => `kill switch on ${firm} confirmed: nothing is open`],
  [`kill (.+)`, (firm) => `set the kill switch on ${firm}`],
  [`release (.+)`, (firm) => `lift the kill switch on ${firm}`],
  [`(cancel order .*), by request .*`, (words) => words],
  [`PATCH /v1/firms/\\*/risk(.*)`, (body) => `change ${settingsIn(body) || "settings"} on the default`],
  [`PUT /v1/firms/\\*/risk/(\\w+)`, (setting) => `upload ${label(setting)} to the default`],
  [`PUT /v1/limits.*`, () => "check or apply a limits sheet"], // the trail does not mark a dry run
  [`POST ${PLACE}/users.*`, (_, firm) => `add a user of ${firm}`],
  [`DELETE ${PLACE}/users/(.*)`, (_, firm, user) => `remove user ${user} of ${firm}`],
  [`PATCH ${PLACE}/risk(.*)`, (scope, name, body) => `change ${settingsIn(body) || "settings"} on ${scope} ${name}`],
  [`PUT ${PLACE}/risk/(\\w+)`, (scope, name, setting) => `upload ${label(setting)} to ${scope} ${name}`],
  [`(POST|DELETE) ${PLACE}/kill`, (method, _, firm) => `${method === "POST" ? "set" : "lift"} the kill switch on ${firm}`],
  [`DELETE ${PLACE}/orders`, (scope, name) => `cancel all of ${scope} ${name}`],
  [`POST ${PLACE}/(orders|try|replace|cancel)`, (_, port, verb) => `${ORDER_ACTIONS[verb]} an order on port ${port}`],
  [`(?:GET|HEAD) ${PLACE}/(\\w+).*`, (scope, name, what) => `read the ${what === "risk" ? "settings" : what} of ${scope} ${name}`],
  [`(?:GET|HEAD) /(?:v1/)?(.*)`, (what) => `read ${what.replaceAll("/", " ")}`],
  [`(?:POST|PUT) /v1/\\w+/([^/]+)/(${Object.keys(OPERATOR_ACTIONS).join("|")})`, (name, verb) => `${OPERATOR_ACTIONS[verb]} ${name}`],
  [`(?:POST|PUT) /v1/(${Object.keys(EXCHANGE_ACTIONS).join("|")})(?:/[^/]+)?`, (what) => EXCHANGE_ACTIONS[what]],
  [`[A-Z]+ /(?:v1/)?(.*)`, (what) => `change ${what.replaceAll("/", " ")}`],
].map(([pattern, words]) => [new RegExp(`^${pattern}$`, "s"), words]);

export function auditWords({ what, refused }) {
  const [pattern, words] = WORDINGS.find(([candidate]) => candidate.test(what)) ?? [];
  const action = pattern ? words(...what.match(pattern).slice(1)) : what;
  return refused ? `Tried to ${action}` : capital(action);
}
