// What a risk officer must see on every page: kill switches, and credit alerts not yet dismissed.

import { button, h, redraw } from "./parts/dom.js";
import { count, dollars, plural, someOf, time } from "./parts/format.js";
import { alertLink, showAlerts } from "./risk/alerts.js";
import { alertLimitWords, alertTone } from "./risk/words.js";

const MAX_FIRMS_NAMED = 3;

export function killBanner(scope, me) {
  const element = h("div", { role: "alert" });
  me.follow(scope, (now) => redraw(element, killNotice(now.firms), (words) => words && h("div.banner.bad", words)));
  return element;
}

function killNotice([own, ...participants]) {
  const sentence = (who, several, killedBy) =>
    `${who} ${several ? "are" : "is"} stopped by the kill switch of ${killedBy}.`;
  if (own?.killed_by.length) {
    const others = participants.length ? ` and its ${plural(participants.length, "participant")}` : "";
    return sentence(own.name + others, others, own.killed_by.join(" and "));
  }
  const bySponsor = participants.filter((firm) => firm.killed_by.includes(own.name));
  const byItself = participants.filter((firm) => firm.killed_by.length && !bySponsor.includes(firm));
  const names = (firms) => someOf(firms.map((firm) => firm.name), MAX_FIRMS_NAMED);
  return [
    bySponsor.length && sentence(names(bySponsor), bySponsor.length > 1, own.name),
    byItself.length && sentence(names(byItself), byItself.length > 1, byItself[1] ? "each firm" : byItself[0].name),
  ].filter(Boolean).join(" ");
}

/** Shows the gravest new alert. `showInTitle` receives a few words for the browser's tab. */
export function alertBanner(scope, me, showInTitle) {
  const element = h("div.alerts", { "aria-live": "assertive" });
  const storageKey = () => `alerts dismissed ${me.now.name} ${me.now.date}`;

  function dismiss() {
    sessionStorage.setItem(storageKey(), me.now.alerts[0].time);
    draw(me.now);
  }

  function draw({ alerts, alert_count: total }) {
    const dismissedUpTo = sessionStorage.getItem(storageKey()) ?? "";
    const fresh = alerts.filter((alert) => alert.time > dismissedUpTo);
    const gravest = fresh.toSorted((one, other) => other.percent - one.percent)[0];
    // Only the latest alerts are sent, so there may be more new ones than these.
    const number = count(fresh.length) + (fresh.length === alerts.length && total > fresh.length ? "+" : "");
    showInTitle(gravest && `(${number}) ${gravest.firm} ${gravest.percent}%`);
    redraw(element, [gravest, number], () => gravest && h(`div.banner.row.${alertTone(gravest.percent) || "warn"}`,
      alertLink(gravest, alertSentence(gravest)),
      fresh.length > 1 && button(`${number} new alerts…`, () => showAlerts(scope, me.now.name), "small"),
      button("Dismiss", dismiss, "small.dismiss")));
  }

  me.follow(scope, draw);
  return element;
}

function alertSentence(alert) {
  return `${alert.percent}% of ${alertLimitWords(alert)} (${dollars(alert.limit)}) was reached at ${time(alert.time)}.`;
}
