// The plot of the open channel: which range it shows, and when it is asked for again.

import { byId, element, write } from "./dom.js";
import { bucketsOf, figure } from "./figure.js";
import { count, moment } from "./format.js";
import { loadPlotly } from "./library.js";
import { ask } from "./link.js";

const [MINUTE, HOUR, DAY] = [60e3, 3600e3, 86400e3];
const RANGES = [
  ["5 min", 5 * MINUTE], ["1 h", HOUR], ["6 h", 6 * HOUR], ["1 d", DAY],
  ["7 d", 7 * DAY], ["30 d", 30 * DAY], ["1 y", 365 * DAY],
];
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false, showAxisDragHandles: false };

const [area, note] = ["plot", "plot-note"].map(byId);
let channel = null;
let chosen = null; // a span; none leaves it to the channel's pace
let zoomed = null; // a span and its end
let due = 0;
let busy = false;
let visible = true;
let dragging = false;

function range() {
  const [, fitting] = RANGES.find(([, span]) => span >= 25e3 * channel.pace) ?? RANGES.at(-1);
  return zoomed ?? { span: chosen ?? fitting };
}

const question = () => ({ channel: channel.name, ...range() });

function change(span, zoom = null) {
  [chosen, zoomed, due] = [span, zoom, 0];
  refresh();
}

export function setUpPlot() {
  for (const [label, span] of RANGES) {
    byId("ranges").append(Object.assign(element("button", "", label), { type: "button", onclick: () => change(span) }));
  }
  byId("close-up").addEventListener("input", () => change(chosen, zoomed));
  new IntersectionObserver((entries) => (visible = entries.at(-1).isIntersecting), { rootMargin: "200px" }).observe(area);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => (due = 0));
  area.addEventListener("pointerdown", () => (dragging = true));
  for (const kind of ["pointerup", "pointercancel"]) addEventListener(kind, () => (dragging = false));
}

export function plotChannel(opened) {
  if (opened.name !== channel?.name || opened.unit !== channel.unit) {
    area.style.visibility = "hidden"; // never one channel's curve under another's name
    write(note, "Loading…");
    due = 0;
  } else if (Boolean(opened.result) !== Boolean(channel.result)) {
    due = 0;
  }
  channel = opened;
  write(byId("plot-title"), opened.unit === "1" ? "History" : `History, in ${opened.unit}`);
  refresh();
}

async function refresh() {
  if (!channel) return;
  [...byId("ranges").children].forEach((button, place) => {
    button.setAttribute("aria-pressed", !zoomed && RANGES[place][1] === range().span);
  });
  if (busy || dragging || !visible || document.hidden || performance.now() < due) return;
  busy = true;
  const asked = question();
  try {
    const [history] = await Promise.all([ask("history", asked, 20e3), loadPlotly()]);
    if (JSON.stringify(asked) === JSON.stringify(question()) && !dragging) {
      const rest = Math.min(Math.max(history.width, 500 * channel.pace, 1000), 10e3);
      due = history.pending.length ? 0 : performance.now() + rest;
      await draw({ ...history, asked: history.until - asked.span });
    }
  } catch (error) {
    write(note, `The history is not up to date: ${error.message}`);
    due = performance.now() + 1000;
  } finally {
    busy = false;
  }
}

async function draw(history) {
  const buckets = bucketsOf(history);
  const { data, layout, label } = figure(history, buckets, byId("close-up").checked);
  const first = !area.on;
  area.style.visibility = "";
  await Plotly.react(area, data, layout, CONFIG);
  if (first) {
    area.on("plotly_relayout", onZoom);
    area.on("plotly_doubleclick", () => change(chosen));
  }
  const total = (key) => count(buckets.reduce((sum, each) => sum + each[key], 0));
  const values = buckets.flatMap(({ min, max }) => (min === null ? [] : [min, max]));
  const extent = values.length ? `, from ${label(Math.min(...values), 2)} to ${label(Math.max(...values), 2)}` : "";
  const summary = `Results: ${total("count")} · suspect: ${total("suspect")} · bad: ${total("bad")} · gaps: ${total("gaps")}`;
  area.setAttribute("aria-label", `History since ${moment(history.since)}${extent}. ${summary}`);
  write(note, caveat(history) ?? (buckets.length ? summary : "No results in this range."));
}

function caveat({ error, pending, since, until }) {
  if (error) return `The store cannot be read (${error}). Only results that are in memory are shown.`;
  if (!pending.length) return null;
  const left = pending.reduce((sum, [from, to]) => sum + to - from, 0) / (until - since);
  return `Reading, ${Math.max(0, Math.floor(100 * (1 - left)))} % done. The grey parts are samples, and may hide spikes.`;
}

function onZoom(changed) {
  const time = (end) => new Date(String(changed[`xaxis.range[${end}]`]).replace(" ", "T")).getTime();
  if (time(1) > time(0)) change(chosen, { span: time(1) - time(0), until: time(1) });
}
