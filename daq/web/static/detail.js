// The open channel: its value, what limits it, its budget and its flags.

import { badge, byId, element, figures, fill, mark, write } from "./dom.js";
import { amount, count, digits, moment, ratio, unitAfter } from "./format.js";
import { standing } from "./standing.js";

export function drawStanding(row, link) {
  const { state, word, stale, why } = standing(row, link);
  mark(byId("quality"), state, word);
  byId("detail").classList.toggle("stale", stale);
  write(byId("value"), row.text ?? "No result yet");
  write(byId("staleness"), why);
  byId("staleness").hidden = !why;
}

export function drawDetail({ name, origin, result, interval, limitation = "", flags = [], budget = [], losses }) {
  write(byId("name"), name);
  write(byId("origin"), origin);
  write(byId("interval"), interval ? describeInterval(result, interval) : "\u00a0");
  write(byId("limitation"), limitation);
  const largest = Math.max(...budget.map((line) => Math.abs(line.u)));
  fill(byId("budget").tBodies[0], budget.map((line) => bar(line, largest, result.unit)));
  byId("budget").hidden = !budget.length;
  byId("no-budget").hidden = Boolean(interval);
  fill(byId("flags"), flags.length ? flags.map(explanation) : [element("li", "muted", "None.")]);
  figures(byId("figures"), result ? particulars(result, losses) : []);
}

function describeInterval({ p, unit, value, expanded }, [low, high]) {
  const relative = expanded && expanded < Math.abs(value) ? ` · ± ${ratio(expanded / Math.abs(value))} of the value` : "";
  return `${Number((100 * p).toPrecision(6))} % interval: ${low} to ${high}${unitAfter(unit)}${relative}`;
}

function bar({ name, type, distribution, u, share }, largest, unit) {
  const filled = element("div");
  filled.style.width = `${((100 * Math.abs(u)) / largest).toFixed(1)}%`;
  const kind = type && element("small", "muted", `${type}, ${distribution}`);
  const label = element("th", "", name, kind, element("div", "track", filled));
  label.scope = "row";
  const percent = share < 0.001 ? "< 0.1" : (100 * share).toFixed(1);
  return element("tr", "", label, element("td", "number", amount(u, unit)), element("td", "number", `${percent} %`));
}

function explanation({ flag, quality, title, meaning, remedy }) {
  const prose = (text) => text.split("`").map((part, place) => (place % 2 ? element("code", "", part) : part));
  return element(
    "li",
    "",
    badge(quality, title),
    element("code", "muted", flag),
    element("p", "", ...prose(meaning)),
    element("p", "muted", "What to do: ", ...prose(remedy)),
  );
}

function particulars({ value, u, k, dof, unit, method, n, n_eff, rejected, start, time, sampling }, losses) {
  const lost = losses && losses.missed + losses.overruns;
  const ofValue = () => [
    ["Standard uncertainty", amount(u, unit)],
    ["Coverage factor", `${k.toFixed(2)}, ${method.replace("_", " ")}`],
    ["Degrees of freedom", dof === null ? "∞" : dof > 1000 ? "over 1000" : digits(dof, 3)],
  ];
  return [
    ...(value === null ? [] : ofValue()),
    ["Readings", count(n) + (n_eff && n_eff < 0.95 * n ? `, worth ${digits(n_eff, 2)}` : "")],
    ["Outliers", rejected && count(rejected)],
    ["Sampling error", sampling && amount(sampling.error, unit)],
    ["Window", `${moment(start)} to ${moment(time)}`],
    ["Readings lost so far", lost && count(lost)],
  ];
}
