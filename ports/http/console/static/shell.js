// What surrounds every page: the tabs, who is signed in, and whether the page is live.

import { alertBanner, killBanner } from "./banners.js";
import { get } from "./parts/api.js";
import { button, h, redraw, tag } from "./parts/dom.js";
import { capital, setTradingDate } from "./parts/format.js";
import { themeButton } from "./parts/theme.js";

const LINK_WORDS = { connecting: "Connecting", live: "Live", slowed: "Live, up to 6 s behind", lost: "Not live" };
const HIDDEN_POLL_MS = 15000;

/** The signed-in user with its firms and ports, fetched once and shared by all pages. */
class Me {
  #followers = new Set();

  constructor(now) {
    this.set(now);
  }

  follow(scope, draw) {
    this.#followers.add(draw);
    scope.onEnd(() => this.#followers.delete(draw));
    draw(this.now);
  }

  set(now) {
    this.now = now;
    setTradingDate(now.date);
    this.#followers.forEach((draw) => draw(now));
  }
}

/** `pageNames(me)` gives the tabs. They can change, as when a member gets its first participant. */
export function shell(scope, first, pageNames, signOut) {
  const me = new Me(first);
  const tabs = h("nav", { "aria-label": "Pages" });
  let openPage = "";
  const day = h("span.day");
  const link = h("span.link", { role: "status" });
  const lost = h("div.banner.warn", { role: "alert", hidden: true });
  const title = { alert: "", page: "" };
  const showTitle = (parts) => {
    const { alert, page } = Object.assign(title, parts);
    document.title = [alert, page, first.name, "Gatebook"].filter(Boolean).join(" · ");
  };
  const main = h("main");
  const element = h("div.shell",
    h("header",
      h("strong.brand", "Gatebook"),
      tabs,
      day, link,
      whoIsSignedIn(first),
      h("span.row", themeButton(), button("Sign out", signOut, "quiet"))),
    h("div.banners", lost, killBanner(scope, me), alertBanner(scope, me, (alert) => showTitle({ alert }))),
    main);

  const refresh = scope.watch(["day", "ports"], (signal) => get("v1/me", {}, signal), (now) => me.set(now));
  // A hidden tab has no stream, but its title must still show new alerts.
  const poll = setInterval(() => document.hidden && first.firms.length && refresh(), HIDDEN_POLL_MS);
  scope.onEnd(() => clearInterval(poll));
  me.follow(scope, (now) => {
    redraw(tabs, pageNames(now), (names) => names.map((name) => h("a", { href: `#/${name}` }, capital(name))));
    markOpenTab();
    redraw(day, [now.venue, now.date, now.phase], ([venue, date, phase]) => [
      h("span.muted", `${venue.toUpperCase()} ${date} `), tag(phase),
    ]);
  });
  addEventListener("keydown", (event) => tabFor(event, tabs.children)?.click(), { signal: scope.signal });

  function markOpenTab() {
    for (const tab of tabs.children) tab.ariaCurrent = tab.hash === `#/${openPage}` ? "page" : null;
  }

  function show(name, content) {
    const focused = main.contains(document.activeElement) && document.activeElement.dataset.key;
    showTitle({ page: capital(name) });
    openPage = name;
    markOpenTab();
    main.className = name;
    main.replaceChildren(h("h1.unseen", capital(name)), ...content);
    if (focused) main.querySelector(`[data-key="${CSS.escape(focused)}"]`)?.focus();
  }

  function showLink(state) {
    if (element.dataset.link === state) return;
    element.dataset.link = state;
    link.textContent = LINK_WORDS[state];
    lost.hidden = state !== "lost";
    lost.textContent = "The link to the exchange is lost. What you see is out of date. Trying again…";
  }

  showLink("connecting");
  return { element, me, show, showLink };
}

function whoIsSignedIn({ name, user, role, sponsor }) {
  if (user) return h("span.who.named", h("strong", user), ` of ${name} `, tag(role));
  return h("span.who", h("strong", name), role !== name && h("span.muted", sponsor ? ` sponsored by ${sponsor}` : ` ${role}`));
}

/** A digit key selects a tab, unless the user is typing in a field or a dialog. */
function tabFor(event, tabs) {
  const busy = event.target.closest("input, select, dialog");
  return busy || event.ctrlKey || event.metaKey || event.altKey ? null : tabs[event.key - 1];
}
