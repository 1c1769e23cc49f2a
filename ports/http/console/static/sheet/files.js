// The limits sheet and its list files, on their way to and from the exchange.

import { get } from "../parts/api.js";

// The exchange takes 24 MiB, and base64 makes four bytes of three.
const MAX_BYTES = 18 << 20;
const BYTES_AT_ONCE = 0x8000; // a function takes only so many arguments

/** The files are read when they are chosen, so that what is applied is what was reviewed. */
export async function readFiles(files) {
  requireRoom(files.reduce((sum, file) => sum + file.size, 0));
  return Promise.all(files.map(async (file) => ({ name: file.name, bytes: new Uint8Array(await file.arrayBuffer()) })));
}

function requireRoom(size) {
  if (size > MAX_BYTES) throw new Error(`A sheet and its lists may have ${MAX_BYTES >> 20} MiB in all.`);
}

/** The body of PUT /v1/limits. */
export function requestBody({ sheet, lists }) {
  requireRoom([sheet, ...lists].reduce((sum, file) => sum + file.bytes.length, 0));
  if (!lists.length) return new Blob([sheet.bytes]);
  return { sheet: base64(sheet.bytes), lists: Object.fromEntries(lists.map(({ name, bytes }) => [name, base64(bytes)])) };
}

/** Resolves to the caller's sheet and the long lists that it names, each as { name, blob }. */
export async function fetchSheet() {
  const { sheet, lists = {} } = await get("v1/limits", { lists_apart: true });
  const file = ([name, text]) => (
    { name, blob: new Blob([Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0))], { type: "text/csv" }) });
  return { sheet: file(["limits.csv", sheet]), lists: Object.entries(lists).map(file) };
}

function base64(bytes) {
  let text = "";
  for (let start = 0; start < bytes.length; start += BYTES_AT_ONCE) {
    text += String.fromCharCode(...bytes.subarray(start, start + BYTES_AT_ONCE));
  }
  return btoa(text);
}
