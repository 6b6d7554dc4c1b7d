// A history as plotly's traces and layout.
// plotly reads its labels as HTML, so it gets numbers and dates only. Names and units stand beside the plot.

import { local } from "./format.js";

export function bucketsOf(history) {
  const keys = ["start", "end", "min", "max", "low", "high", "count", "suspect", "bad", "gaps"];
  return history.end.map((_, place) => Object.fromEntries(keys.map((key) => [key, history[key][place]])));
}

// Runs of buckets that a line may join: it stops at a gap, and at a time with no value.
function runsOf(buckets) {
  const runs = [[]];
  for (const bucket of buckets) {
    if (bucket.gaps || bucket.min === null) runs.push([]);
    if (bucket.min !== null) runs.at(-1).push(bucket);
  }
  return runs.filter((run) => run.length);
}

// Round ticks with every digit that tells them apart, be they a few ppm.
function scaleOf(buckets, closeUp) {
  const keys = closeUp ? ["min", "max"] : ["min", "max", "low", "high"];
  const numbers = buckets.flatMap((each) => (each.min === null ? [] : keys.map((key) => each[key])));
  if (!numbers.length) return { range: [0, 1], ticks: [], label: String };
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  const size = Math.max(Math.abs(least), Math.abs(most));
  const span = Math.max(most - least, size * 1e-12) || 1;
  const range = [-0.62, 0.62].map((part) => (least + most) / 2 + part * span);
  const decade = 10 ** Math.floor(Math.log10(span / 5));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= span / 5);
  const first = Math.ceil(range[0] / step);
  const ticks = Array.from({ length: Math.floor(range[1] / step) - first + 1 }, (_, n) => (first + n) * step);
  const place = Math.floor(Math.log10(step) + 1e-9);
  const label = (number, more = 0) => {
    if (size < 1e9 && (size >= 1e-4 || place >= -6)) return number.toFixed(Math.max(0, more - place));
    return number ? number.toExponential(Math.max(0, Math.floor(Math.log10(Math.abs(number))) - place + more)) : "0";
  };
  return { range, ticks, label };
}

function hover({ end, min, max, low, high, count }, label) {
  const value = count > 1 ? `${count} results, ${label(min, 2)} to ${label(max, 2)}` : label(min, 2);
  return `${local(end).slice(0, 19)}<br>${value}<br>interval ${label(low, 2)} to ${label(high, 2)}`;
}

function through(points) {
  return { x: points.map((point) => point && local(point[0])), y: points.map((point) => point && point[1]) };
}

export function figure(history, buckets, closeUp) {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const { range, ticks, label } = scaleOf(buckets, closeUp);
  const runs = runsOf(buckets);
  const since = Math.min(history.since, Math.max(buckets[0]?.start ?? Infinity, history.asked), history.until - 1000);
  const middle = ({ start, end }) => (start + end) / 2;
  const edge = (run, key) => run.flatMap((each) => [[each.start, each[key]], [each.end, each[key]]]);
  const band = runs.flatMap((run) => [...edge(run, "high"), ...edge(run, "low").reverse(), null]);
  const extremes = (each) => [...new Set([each.min, each.max])].map((value) => [middle(each), value, each]);
  const line = runs.flatMap((run) => [...run.flatMap(extremes), null]);
  const alone = new Set(runs.filter((run) => run.length === 1).flat());
  const marks = (key, word, level, symbol, tint) => {
    const marked = buckets.filter((each) => each[key]);
    return {
      ...through(marked.map((each) => [Math.max(key === "gaps" ? each.start : middle(each), since), level])),
      text: marked.map((each) => `${local(each.end).slice(0, 19)}<br>${word}: ${Number(each[key])}`),
      mode: "markers",
      hoverinfo: "text",
      yaxis: "y2",
      cliponaxis: false,
      marker: { symbol, size: 8, color: colour(tint) },
    };
  };
  const data = [
    { ...through(band), mode: "none", fill: "toself", fillcolor: colour("band"), hoverinfo: "skip" },
    {
      ...through(line),
      text: line.map((point) => point && hover(point[2], label)),
      mode: "lines+markers",
      hoverinfo: "text",
      line: { color: colour("accent"), width: 1.5 },
      marker: {
        color: colour("accent"),
        line: { width: 0 },
        opacity: 1,
        size: line.map((point) => (point && (buckets.length < 60 || alone.has(point[2])) ? 5 : 0)),
      },
    },
    marks("suspect", "suspect results", 2, "triangle-up", "suspect"),
    marks("bad", "bad results", 1, "x", "bad"),
    marks("gaps", "gaps", 0, "circle-open", "muted"),
  ];
  const axis = { gridcolor: colour("rule"), zeroline: false, automargin: true };
  const layout = {
    margin: { l: 40, r: 8, t: 8, b: 38 },
    showlegend: false,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: style.fontFamily, size: 12, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("rule"), font: { color: colour("text") } },
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: {
      ...axis,
      type: "date",
      anchor: "y2",
      range: [local(since), local(history.until)],
      tickangle: 0,
      nticks: innerWidth < 600 ? 4 : 8,
    },
    yaxis: {
      ...axis,
      domain: [0.15, 1],
      range,
      fixedrange: true,
      tickvals: ticks,
      ticktext: ticks.map((tick) => `${label(tick)} `),
    },
    yaxis2: { domain: [0, 0.12], range: [-0.7, 2.7], fixedrange: true, visible: false },
    shapes: history.pending.map(([from, to]) => ({
      type: "rect",
      yref: "paper",
      x0: local(from),
      x1: local(to),
      y0: 0,
      y1: 1,
      line: { width: 0 },
      fillcolor: "rgba(128,128,128,0.2)",
    })),
  };
  return { data, layout, label };
}
