// The risk settings in plain words.

import { exact, plural } from "../parts/format.js";

const MAX_NAMED = 8;

/** From loosest to strictest. */
export const MARKET_ORDERS = {
  permit: ["Allow market orders", "They trade at the best prices on offer."],
  "auctions-only": ["Allow them only in auctions", "Refused in continuous trading."],
  reject: ["Refuse market orders", "Market-on-open and market-on-close still pass."],
};

export const SYMBOL_LISTS = ["restricted", "easy_to_borrow"];

export const BLOCKS = {
  "short-sales": "Short sales",
  iso: "ISOs",
  "directed-iso": "Directed ISOs",
  "pre-market": "Pre-market orders",
  "post-market": "Post-market orders",
};

const inDollars = (value) => `$${exact(value)}`;
const inPercent = (value) => `${exact(value)}%`;

function symbols(list) {
  return list.length && list.length <= MAX_NAMED ? list.join(", ") : plural(list.length, "symbol");
}

const SETTINGS = {
  market_orders: ["Market Order Check", (value) => MARKET_ORDERS[value][0]],
  block: ["Blocked orders", (list) => list.map((word) => BLOCKS[word] ?? word).join(", ") || "none"],
  max_shares: ["Shares in one order", exact],
  max_notional: ["Value of one order", inDollars],
  price_collar_percent: ["Price collar, percent", inPercent],
  price_collar_dollars: ["Price collar, dollars", inDollars],
  max_adv_percent: ["Share of daily volume", inPercent],
  restricted: ["Restricted symbols", symbols],
  easy_to_borrow: ["Easy to borrow", symbols],
  max_duplicates: ["Equal orders in a row", exact],
  max_rate: ["Orders a second", exact],
  max_open_orders: ["Open orders", exact],
  gross_limit: ["Gross credit limit", inDollars],
  net_limit: ["Net credit limit", inDollars],
};

export const SETTING_NAMES = Object.keys(SETTINGS);

export const label = (setting) => (Object.hasOwn(SETTINGS, setting) ? SETTINGS[setting][0] : setting);

export function valueWords(setting, value) {
  return value === null || value === undefined ? "not set" : (SETTINGS[setting]?.[1] ?? String)(value);
}

export const alertTone = (percent) => (percent >= 90 ? "bad" : percent >= 70 ? "warn" : "");

/** An alert always names the firm, even when the limit is on a port. */
export function alertLimitWords({ firm, scope, name, setting }) {
  return `${firm}’s ${setting.replace("_", " ")}${scope === "port" ? ` on port ${name}` : ""}`;
}

/** A value within a sentence, where the words of a choice need quotation marks. */
export const quotedValue = (setting, value) => (
  setting === "market_orders" ? `“${valueWords(setting, value)}”` : valueWords(setting, value));

/** What the roll does to a value for today. If there is no `lasting` value, a default may take its place. */
export function rollWords(setting, lasting, defaultWords) {
  if (lasting !== null) return `back to ${quotedValue(setting, lasting)} at the roll`;
  return defaultWords ? `back to ${defaultWords} at the roll` : "cleared at the roll";
}

/** Says so if a limit in the exposure or the overview comes from the default, or is for today. */
export function limitOriginWords(setting, { on, set_by: author, today, lasting }) {
  const isSponsorsOnFirm = on.startsWith("firm ") && on !== `firm ${author}`;
  const afterRoll = lasting !== null ? valueWords(setting, lasting) : isSponsorsOnFirm ? "any default" : "cleared";
  return [on.startsWith("default ") && "from the default", today && `today only, then ${afterRoll}`].filter(Boolean).join("; ");
}

/** An error or a warning of the API, with each setting's label in place of its name. */
export const withLabels = (text) => text.replace(/\b[a-z]+(_[a-z]+)+\b(?![.'"])/g, label);
