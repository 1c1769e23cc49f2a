// Calls to the public API. The token is kept for this tab alone, and sent only as a header.

import { h } from "./dom.js";
import { plainError } from "./errors.js";

export const session = {
  get token() {
    return sessionStorage.getItem("token") ?? "";
  },
  set token(token) {
    sessionStorage.setItem("token", token);
  },
  onRefused() {},
};

export class ApiError extends Error {
  /** A `status` of 0 means that no answer came. `answer` is the body of a refusal. */
  constructor(message, status = 0, answer = {}) {
    super(message);
    this.status = status;
    this.answer = answer;
  }
}

/** A template tag that escapes each name in a path. */
export const path = (parts, ...names) => String.raw(parts, ...names.map(encodeURIComponent));

/** `body` is JSON, or a file. Resolves to the Response of a call that succeeded. */
export async function call(method, route, { query = {}, body, version, signal } = {}) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  const url = given.length ? `${route}?${new URLSearchParams(given)}` : route;
  const token = session.token;
  // fetch throws on a header that is not ASCII, and such a token is simply a wrong one.
  const headers = { Authorization: `Bearer ${token.replace(/[^ -~]/g, "?")}` };
  if (version) headers["If-Match"] = version;
  const sent = body instanceof Blob ? body : JSON.stringify(body);
  const response = await fetch(url, { method, headers, body: sent, signal }).catch(() => {
    const doubt = method === "GET" ? "" : " This may or may not have been done.";
    throw new ApiError(`The exchange does not answer.${doubt}`);
  });
  if (response.ok) return response;
  if (response.status === 401 && token === session.token) session.onRefused();
  const refusal = await response.json().catch(() => ({}));
  throw new ApiError(plainError(refusal.error ?? "The exchange could not answer."), response.status, refusal);
}

export const send = async (method, route, options) => (await call(method, route, options)).json();

export const get = (route, query, signal) => send("GET", route, { query, signal });

export const post = (route, body) => send("POST", route, { body });

/** A link cannot carry the token, so the file is fetched first. */
export async function download(route, query) {
  saveFile(route.split("/").pop(), await (await call("GET", route, { query })).blob());
}

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}
