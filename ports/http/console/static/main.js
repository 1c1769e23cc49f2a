// Signs in, and shows the page that the address names.

import { auditPage } from "./audit.js";
import { marketPage } from "./market/page.js";
import { operatorPage } from "./operator/page.js";
import { ordersPage } from "./orders/page.js";
import { overviewPage } from "./overview/page.js";
import { get, path, session } from "./parts/api.js";
import { forgetDrafts } from "./parts/drafts.js";
import { Scope, followStream } from "./parts/live.js";
import { hasParticipants, isOperator, mayManageStaff } from "./parts/roles.js";
import { reportPage } from "./report.js";
import { riskPage } from "./risk/page.js";
import { sheetPage } from "./sheet/page.js";
import { shell } from "./shell.js";
import { signInForm } from "./signin.js";
import { staffPage } from "./staff.js";

/** The user's pages, in the order of their tabs. The user lands on the first. */
function pagesOf(me) {
  if (isOperator(me)) return { operator: operatorPage, market: marketPage, audit: auditPage };
  return {
    ...(hasParticipants(me) && { overview: overviewPage }),
    risk: riskPage, orders: ordersPage, market: marketPage, audit: auditPage, sheet: sheetPage, report: reportPage,
    ...(mayManageStaff(me) && { staff: staffPage }),
  };
}

let sessionScope = new Scope();
let showPage = () => {};

async function signIn(token, firstPage) {
  const scope = newSessionScope();
  session.token = token;
  try {
    const me = await get("v1/me", {}, scope.signal);
    if (!scope.signal.aborted) enter(scope, me, firstPage);
  } catch (error) {
    if (!scope.signal.aborted) askForToken(error.message);
  }
}

function newSessionScope() {
  sessionScope.end();
  showPage = () => {};
  sessionScope = new Scope();
  return sessionScope;
}

function askForToken(message = "") {
  newSessionScope();
  document.title = "Gatebook";
  document.body.replaceChildren(signInForm(message, signIn));
  document.querySelector("input").focus();
}

function signOut(message = "") {
  session.token = "";
  askForToken(message);
}

/** The address and the drafts of one user mean nothing to the next. */
function forgetOtherUser(name) {
  if ((sessionStorage.getItem("user") ?? name) !== name) {
    forgetDrafts();
    history.replaceState(null, "", location.pathname);
  }
  sessionStorage.setItem("user", name);
}

function enter(scope, me, firstPage) {
  forgetOtherUser(JSON.stringify([me.name, me.user]));
  if (firstPage) history.replaceState(null, "", path`#/${firstPage}`);
  const frame = shell(scope, me, (now) => Object.keys(pagesOf(now)), () => signOut());
  let page = new Scope(scope);
  showPage = () => {
    const pages = pagesOf(frame.me.now);
    const [asked, ...rest] = location.hash.split("/").slice(1).map(decoded);
    const name = Object.hasOwn(pages, asked) ? asked : Object.keys(pages)[0];
    page.end();
    page = new Scope(scope);
    frame.show(name, pages[name](page, frame.me, ...rest));
  };
  document.body.replaceChildren(frame.element);
  showPage();
  followStream(scope.signal, frame.showLink);
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** Follows a link such as /?page=market#token=TOKEN, and removes the token from the address bar. */
function signInByLink() {
  if (!location.hash.startsWith("#token=")) return false;
  const firstPage = new URLSearchParams(location.search).get("page");
  const token = decoded(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
  signIn(token, firstPage);
  return true;
}

addEventListener("hashchange", () => signInByLink() || showPage());
session.onRefused = () => signOut("The exchange does not accept this token.");

if (!signInByLink()) {
  if (session.token) signIn(session.token);
  else askForToken();
}
