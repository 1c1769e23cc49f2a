// A meter for each limit on gross, net and open orders that binds a firm or a port.

import { path } from "../parts/api.js";
import { figure, h, withBar } from "../parts/dom.js";
import { capital, count, dollars } from "../parts/format.js";
import { alertTone, limitOriginWords } from "./words.js";

const MAX_PARTICIPANTS_METERS = 12;

const TOTALS = {
  gross_limit: { total: "gross", words: "gross", format: dollars },
  net_limit: { total: "net", words: "net", format: dollars },
  max_open_orders: { total: "open_orders", words: "open orders", format: count },
};

const limitsOf = (account) => Object.keys(TOTALS).filter((setting) => account[setting] !== null);

/** The part of a limit that is used, or -1 if there is no limit. A limit of zero leaves no room. */
function share(account, setting) {
  const limit = account[setting];
  if (limit === null) return -1;
  return limit === 0 ? 1 : Math.abs(account[TOTALS[setting].total]) / limit;
}

export function firmMeters(me, firm) {
  const ownNames = new Set(me.firms.find((one) => one.name === firm.name).ports.map((port) => port.name));
  // A port that was added since the page opened belongs to the firm, unless the firm has participants.
  const isOwn = (port) => !firm.participants.length || ownNames.has(port.name);
  const limits = (port) => limitsOf(port).map((setting) => [port, setting]);
  const totals = (one) => [...new Set(["gross_limit", ...limitsOf(one)])].map((setting) => [one, setting]);
  const others = nearestFirst([...firm.participants.flatMap(totals), ...firm.ports.filter((port) => !isOwn(port)).flatMap(limits)]);
  const more = others.length - MAX_PARTICIPANTS_METERS;
  return [
    ownMeters(firm),
    nearestFirst(firm.ports.filter(isOwn).flatMap(limits)).map(partMeter),
    others.slice(0, MAX_PARTICIPANTS_METERS).map(partMeter),
    more > 0 && h("p.by", `${count(more)} more are further from a limit. `, h("a", { href: "#/overview" }, "The overview"), " has every firm."),
  ];
}

const nearestFirst = (limits) => limits.toSorted((one, other) => share(...other) - share(...one));

function partMeter([account, setting]) {
  const link = h("a", { href: path`#/risk/${account.scope}/${account.name}` }, account.name);
  return meter([account.scope === "port" ? "Port " : "Of which ", link, `, ${TOTALS[setting].words}`], account, setting);
}

/** A port with no limit of its own is still bound by its firm's. */
export function portMeters(port, firm) {
  const hasCount = firm.max_open_orders !== null;
  return [ownMeters(port), wholeFirmMeters(firm), hasCount && meter(`All ports of ${firm.name}, open orders`, firm, "max_open_orders")];
}

/** A sponsor's limits on itself bind its participants too, though only the sponsor may read them. */
export function sponsorMeters(me, { sponsor }) {
  if (sponsor) return (sponsor.gross_limit ?? sponsor.net_limit) !== null && wholeFirmMeters(sponsor);
  return me.sponsor && h("p.by", `Any credit limit that ${me.sponsor} sets on itself binds these orders too. `
    + `Only ${me.sponsor} can see how much of it is used.`);
}

function wholeFirmMeters(firm) {
  return ["gross_limit", "net_limit"].map((setting) => meter(`All of ${firm.name}, ${TOTALS[setting].words}`, firm, setting));
}

function ownMeters(account) {
  return [
    meter("Gross", account, "gross_limit"),
    meter("Net", account, "net_limit"),
    // Unlike its amounts, a sponsor's count leaves out its participants'.
    meter(account.participants?.length ? "Its own open orders" : "Open orders", account, "max_open_orders"),
    h("div.figures",
      figure("Open buys", dollars(account.open_buys)), figure("Open sells", dollars(account.open_sells)),
      figure("Bought", dollars(account.bought)), figure("Sold", dollars(account.sold))),
  ];
}

function meter(words, account, setting) {
  const { total, format } = TOTALS[setting];
  const limit = account[setting];
  const amount = h("strong", format(account[total]));
  if (limit === null) return h("div.meter", h("span", words), amount);
  const percent = Math.floor(100 * share(account, setting));
  const origin = limitOriginWords(setting, account.limit_sources[setting]);
  return h("div.meter",
    h("span", words), h("span", amount, h("span.muted", ` of ${format(limit)} · ${percent}%`)),
    withBar(h(`div.track.${alertTone(percent)}`), share(account, setting)),
    origin && h("span.by", capital(origin)));
}
