// The value of one setting that is in force, and where it comes from.

import { path } from "../parts/api.js";
import { button, h, tag } from "../parts/dom.js";
import { lock } from "./editors.js";
import { showLists } from "./lists.js";
import { SYMBOL_LISTS, label, quotedValue, rollWords, valueWords } from "./words.js";

const MAX_LINKS = 3; // beside one setting

export const placeWords = ({ scope, name }) => (scope === "default" ? "the default" : `${scope} ${name}`);

/** Every value of the setting that applies at the place, as { author, scope, name, value }. */
export function sourcesOf(setting, risk, place) {
  const values = (layers, scope, name) => Object.entries(layers)
    .filter(([, layer]) => setting in layer)
    .map(([author, layer]) => ({ author, scope, name, value: layer[setting] }));
  return [
    ...values(risk.layers, place.scope, place.name),
    ...values(risk.inherited, "firm", place.firm),
    ...values({ [place.sponsor]: risk.default ?? {} }, "default", place.sponsor),
  ];
}

/** A line for each value for today that bears on the setting, with what the roll does to it. */
export function todayLines(setting, risk, me, place, houseValue) {
  return (risk.today ?? []).filter((one) => one.setting === setting).map((one) => {
    const whose = one.author === me.name ? "your value" : `${one.author}’s value`;
    const where = one.scope === place.scope ? "" : ` on ${placeWords(one)}`;
    const now = one.value === null ? "is cleared" : `is ${quotedValue(setting, one.value)}`;
    const roll = rollWords(setting, one.lasting, replacedDefaultWords(one, me, place, houseValue));
    return h("div.by.for-today", tag("today only", "warn"), ` ${whose}${where} ${now}; ${roll}`);
  });
}

/** The default that a sponsor's value on a firm replaces. Only the sponsor's page of that firm knows it. */
function replacedDefaultWords({ setting, author, scope }, me, place, houseValue) {
  if (scope !== "firm" || author !== place.sponsor || setting === "block" || SYMBOL_LISTS.includes(setting)) return "";
  if (author !== me.name || place.scope !== "firm") return "any default";
  return houseValue !== undefined && `the default of ${quotedValue(setting, houseValue)}`;
}

/** `houseValue` is the caller's default for the setting, if the place is its participant. */
export function inForce(page, { setting, risk, me, place, houseValue }) {
  const isReplaced = houseValue !== undefined && !(setting in (risk.default ?? {}));
  const [ports, firms] = [risk.on_ports?.[setting], risk.replaced_on?.[setting]];
  return [
    setting in risk.effective ? describe(page, setting, risk, me, place) : h("span.muted", "not set"),
    isReplaced && h("div.by", `Your value replaces the default of ${quotedValue(setting, houseValue)}`),
    todayLines(setting, risk, me, place, houseValue),
    ports && links("port", ports),
    firms && links("firm", firms),
  ];
}

/** The value in force with who set it, then the values of others that it overrides. */
function describe(page, setting, risk, me, place) {
  const sources = sourcesOf(setting, risk, place);
  const binds = ({ author, scope }) => risk.set_by[setting].some((by) => by.author === author && by.scope === scope);
  const where = (source) => (source.scope === "default" ? ", from the default" : ` on ${placeWords(source)}`);
  const who = (source) => [
    source.author === me.sponsor ? lock(source.author) : `set by ${source.author}`,
    source.scope !== place.scope && where(source),
  ];
  const others = sources.filter((one) => !binds(one) && (one.scope !== place.scope || one.author !== me.name));
  const lists = [
    { name: "In force", items: risk.effective[setting] },
    ...sources.map((source) => ({ name: `Set by ${source.author} on ${placeWords(source)}`, items: source.value })),
  ];
  const title = `${label(setting)} of ${place.scope === "default" ? "the default" : place.name}`;
  return [
    h("strong", valueWords(setting, risk.effective[setting])),
    SYMBOL_LISTS.includes(setting) && [" ", button("Open…", () => showLists(page, title, lists), "small")],
    sources.filter(binds).map((source) => [" ", h("span.by", who(source))]),
    others.map((source) => h("div.by", `${valueWords(setting, source.value)} `, who(source))),
  ];
}

/** Without these links, a firm or the default would seem to bind where another value does. */
function links(scope, names) {
  const link = (name, i) => [i > 0 && ", ", h("a", { href: path`#/risk/${scope}/${name}` }, name)];
  const more = names.length - MAX_LINKS;
  const several = names.length > 1;
  return h("div.by.on-ports", scope === "port" ? "Port" : "Firm", several ? "s " : " ", names.slice(0, MAX_LINKS).map(link),
    more > 0 && ` and ${more} more`, several ? " have their own values" : " has its own value");
}
