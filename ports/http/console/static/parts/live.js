// Keeping a page live. The exchange pushes the names of topics that changed, and each part of the
// page that cares fetches its own data again: one fetch at a time, and never a backlog.

import { call } from "./api.js";

const SILENCE_MS = 6000; // the stream sends a message at least every two seconds
const RETRY_MS = 1000;
const MIN_PAUSE_MS = 200;

// A slow answer means a busy exchange, so each fetch delays the next by a multiple of its own
// duration, within bounds. An idle watch saves up `burstMs` of credit, and so refreshes at once.
// None of this applies while the stream says that the exchange is quiet.
const PACE = { factor: 200, minMs: 1000, maxMs: 6000, burstMs: 12000 };

const watches = new Set();
const failing = new Set();
let stream = "connecting";
let isQuiet = false;
let showLink = () => {};

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const updateLinkState = () => showLink(failing.size ? "lost" : stream);

/** The lifetime of a page or a dialog. Ending a scope aborts its fetches and watches. */
export class Scope {
  #controller = new AbortController();
  signal = this.#controller.signal;

  constructor(parent) {
    parent?.signal.addEventListener("abort", () => this.end(), { signal: this.signal });
  }

  end() {
    this.#controller.abort();
  }

  onEnd(cleanUp) {
    this.signal.addEventListener("abort", cleanUp);
  }

  /** Calls draw(await load(signal, userAsked)) now, and after each change. Returns a function that refreshes. */
  watch(topics, load, draw, { pauseMs = MIN_PAUSE_MS, refused } = {}) {
    const watch = new Watch(topics, { load, draw, refused, pauseMs, signal: this.signal });
    watches.add(watch);
    this.onEnd(() => {
      watches.delete(watch);
      if (failing.delete(watch)) updateLinkState();
    });
    watch.refresh();
    return () => watch.refresh(true);
  }
}

class Watch {
  #turn = 0;
  #busy = false;
  #stale = false;
  #due = -Infinity;
  #userAsked = false;

  constructor(topics, job) {
    this.topics = topics;
    this.job = job;
  }

  changed() {
    if (this.#busy) this.#stale = true;
    else this.refresh();
  }

  /** Ends a pause that was earned while the exchange was busy. */
  endPause() {
    this.#due = -Infinity;
    if (this.#busy) this.refresh();
  }

  /** A later refresh, such as for a new filter, supersedes this one, whose answer is dropped. */
  async refresh(userAsked = false) {
    this.#userAsked ||= userAsked;
    const turn = ++this.#turn;
    const current = () => turn === this.#turn && !this.job.signal.aborted;
    const began = performance.now();
    this.#busy = true;
    this.#stale = false;
    await this.#fetch(current);
    if (!current()) return;
    await sleep(failing.has(this) ? RETRY_MS : this.#pause(began, performance.now()));
    if (!current()) return;
    this.#busy = false;
    if (!document.hidden && (this.#stale || failing.has(this))) this.refresh();
  }

  #pause(began, now) {
    if (isQuiet) return this.job.pauseMs;
    const cost = Math.min(PACE.maxMs, Math.max(PACE.minMs, PACE.factor * (now - began)));
    this.#due = Math.min(now, Math.max(this.#due, now - PACE.burstMs)) + cost;
    return Math.max(this.job.pauseMs, this.#due - now);
  }

  async #fetch(current) {
    const { load, draw, refused, signal } = this.job;
    const outcome = await load(signal, this.#userAsked).then((data) => ({ data }), (error) => ({ error }));
    if (!current()) return;
    if (!outcome.error) this.#userAsked = false;
    const isRefusal = outcome.error?.status >= 400 && outcome.error.status < 500;
    if (outcome.error && !isRefusal) failing.add(this);
    else failing.delete(this);
    updateLinkState();
    if (isRefusal) refused?.(outcome.error);
    else if (!outcome.error) draw(outcome.data);
  }
}

/** Shows the effect of the user's own action without waiting for the stream. */
export function refreshNow(...topics) {
  watching(topics).forEach((watch) => watch.refresh(true));
}

function watching(topics) {
  return [...watches].filter((watch) => watch.topics.some((topic) => topics.includes(topic)));
}

/** Reads the stream until `signal`. A hidden tab disconnects, since a browser has few connections. */
export async function followStream(signal, show) {
  showLink = show;
  const setState = (state) => {
    if (signal.aborted) return;
    stream = state;
    updateLinkState();
  };
  setState("connecting");
  while (!signal.aborted) {
    if (document.hidden) {
      setState("connecting");
      await new Promise((onVisible) => addEventListener("visibilitychange", onVisible, { once: true }));
      continue;
    }
    await listen(signal, ({ topics, quiet }) => {
      if (quiet && stream === "slowed") watches.forEach((watch) => watch.endPause());
      isQuiet = quiet;
      // The first message has every topic, and after a gap every watch refreshes at once.
      watching(topics).forEach((watch) => (stream === "lost" ? watch.refresh() : watch.changed()));
      setState(quiet === false ? "slowed" : "live");
    });
    if (!document.hidden) {
      // The stream also ends when its token does, and the answer to a fetch then signs the user out.
      if (stream !== "lost") call("GET", "v1/me", { signal }).catch(() => {});
      setState("lost");
      await sleep(RETRY_MS);
    }
  }
}

/** Returns when the stream ends, breaks or falls silent. */
async function listen(signal, onMessage) {
  const connection = new Scope({ signal });
  addEventListener("visibilitychange", () => connection.end(), { signal: connection.signal });
  let watchdog = setTimeout(() => connection.end(), SILENCE_MS);
  const response = await call("GET", "v1/stream", { signal: connection.signal }).catch(() => null);
  const reader = response?.body.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  while (reader) {
    const { value } = await reader.read().catch(() => ({}));
    if (value === undefined) break;
    clearTimeout(watchdog);
    watchdog = setTimeout(() => connection.end(), SILENCE_MS);
    const messages = (unread + value).split("\n\n");
    unread = messages.pop();
    messages.forEach((message) => onMessage(JSON.parse(message.replace(/^data:/, ""))));
  }
  clearTimeout(watchdog);
  connection.end();
}
