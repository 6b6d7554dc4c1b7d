// The station: problems, instruments, delivery, corrections and events.

import { badge, byId, element, figures, fill } from "./dom.js";
import { amount, bytes, count, moment } from "./format.js";

const PROBLEMS = 4;
const INSTRUMENT_STATES = { ok: "good", down: "bad" };
const STORE_STATES = { ok: ["good", "ok"], disk_low: ["suspect", "disk full"], memory: ["bad", "in memory only"] };

export function drawBench({ health, instruments, connected, backlog, store, corrections, events }) {
  const problems = health.problems.slice(0, PROBLEMS).map(({ text }) => text);
  if (health.problems.length > PROBLEMS) problems.push(`And ${health.problems.length - PROBLEMS} more.`);
  fill(byId("problems"), problems.map((text) => element("li", "", text)));
  byId("problems").hidden = !problems.length;
  entries("instruments", Object.entries(instruments).map(instrument), "This station has none.");
  figures(byId("delivery"), [
    ["Broker", connected ? badge("good", "connected") : badge("bad", "none")],
    ["Backlog", count(backlog)],
    ["Store", badge(...STORE_STATES[store.state])],
    ["Size", bytes(store.bytes)],
    ["Unsent, in memory", store.in_memory && count(store.in_memory)],
    ["Dropped", store.dropped && count(store.dropped)],
  ]);
  if (corrections) entries("corrections", corrections.map(correction), "No channel is corrected.");
  if (events) entries("events", events.map(event), "Nothing has happened.");
}

function entries(id, items, none) {
  fill(byId(id), items.length ? items : [element("li", "muted", none)]);
}

function entry(title, aside, ...lines) {
  return element("li", "", element("div", "heading", element("strong", "", title), aside), ...lines);
}

function instrument([name, { state, identity, error, readings, failures }]) {
  return entry(
    name,
    badge(INSTRUMENT_STATES[state] ?? "waiting", state),
    identity && element("p", "", identity),
    error && element("p", "bad", error),
    element("p", "muted", readings && `Readings: ${count(readings)} · `, `Failures: ${count(failures)}`),
  );
}

function correction({ channel, paired, last }) {
  if (!last) return entry(channel, element("span", "muted", paired ? "at every sample" : "none seen yet"));
  if (last.event === "correction_refused") {
    return entry(channel, badge("suspect", `refused ${moment(last.time)}`), element("p", "", last.reason));
  }
  const gain = "gain" in last ? ` · gain error ${((last.gain - 1) * 1e6).toFixed(1)}\u00a0ppm` : "";
  const zero = `Zero ${Number(last.zero.toPrecision(5))} ${last.unit} (u = ${amount(last.u_zero, last.unit)})`;
  return entry(channel, badge("good", `made ${moment(last.time)}`), element("p", "", zero + gain));
}

function event({ time, event: kind, text }) {
  return entry(kind.replaceAll("_", " "), element("span", "muted", moment(time)), element("p", "", text));
}
