// Numbers and times as the console writes them. The API's times are already New York's.

const NONE = "–";

const formatter = (digits) => {
  const format = new Intl.NumberFormat("en-US", digits);
  return (value) => (value === null || value === undefined ? NONE : format.format(value));
};

export const count = formatter({ maximumFractionDigits: 0 });
export const exact = formatter({ maximumFractionDigits: 4 });
export const price = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 4 });
export const dollars = formatter({ style: "currency", currency: "USD", maximumFractionDigits: 0 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });

let tradingDate = "";

export const setTradingDate = (date) => (tradingDate = date);
export const isToday = (iso) => iso >= tradingDate;
export const dayAndTime = (iso) => `${iso.slice(0, 10)} ${iso.slice(11, 19)}`;

// A time before the current trading day always carries its date.
export const time = (iso) => (isToday(iso) ? iso.slice(11, 19) : dayAndTime(iso));
export const fineTime = (iso) => time(iso) + iso.slice(19, 23);

/** Seconds for a chart's axis: New York's wall time, read as if it were UTC. */
export const wallSeconds = (iso) => Date.parse(`${iso.slice(0, 19)}Z`) / 1000 + Number(iso.slice(19, 26));

export const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export const SIDES = { buy: "Buy", sell: "Sell", short: "Sell short", exempt: "Short exempt" };

/** The first few of `names`, and how many more there are. */
export function someOf(names, most) {
  const more = names.length - most;
  return names.slice(0, most).join(", ") + (more > 0 ? ` and ${count(more)} more` : "");
}

// Commas go only between thousands, because 1,5 could mean 1.5.
const NUMBER = /^(\d{1,3}(,\d{3})+|\d+|(?=\.\d))(\.\d*)?$/;

/** A typed price for the API, or undefined for an empty box. An error names the field by `label`. */
export function typedPrice(text, label) {
  const typed = text.trim().replace(/^\$(?=.)/, "");
  if (typed && !NUMBER.test(typed)) throw new Error(`${label} must be a number such as 5.25, not “${typed}”.`);
  return typed.replaceAll(",", "") || undefined;
}

export function typedCount(text, label) {
  const typed = text.trim();
  if (!typed) return undefined;
  const number = NUMBER.test(typed) ? Number(typed.replaceAll(",", "")) : NaN;
  if (!Number.isInteger(number)) throw new Error(`${label} must be a whole number, not “${typed}”.`);
  if (!Number.isSafeInteger(number)) throw new Error(`${label} is too large.`);
  return number;
}
