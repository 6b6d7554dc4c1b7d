// Wires the parts of the page to the daemon.

import { drawBench } from "./bench.js";
import { drawDetail, drawStanding } from "./detail.js";
import { byId, mark, write } from "./dom.js";
import { moment } from "./format.js";
import { Link } from "./link.js";
import { drawList, setUpList } from "./list.js";
import { plotChannel, setUpPlot } from "./plot.js";

const link = new Link();
const rows = new Map();
let latest = null;
let answeredAt = null;

function show(view) {
  if (view) {
    [latest, answeredAt] = [view, Date.now()];
    if (view.whole) rows.clear();
    for (const row of view.channels) rows.set(row.name, row);
    write(byId("station"), view.station);
    drawDetail(view.opened);
    drawBench(view);
    plotChannel(view.opened);
  }
  redraw();
}

// All that changes as time passes, answer or no answer.
function redraw() {
  const { lost } = link;
  document.body.classList.toggle("lost", lost);
  byId("lost").hidden = !lost;
  if (lost) {
    const since = answeredAt ? ` since ${moment(answeredAt)}. All below is stale` : "";
    write(byId("lost"), `No answer from the daemon${since}. Trying again…`);
    mark(byId("link"), "bad", "disconnected");
  } else if (latest) {
    mark(byId("link"), ...(latest.health.status === "stalled" ? ["bad", "stalled"] : ["good", "live"]));
  }
  if (!latest) return;
  document.title = `${lost ? "Stale: " : ""}${latest.station} · metrodaq`;
  drawList(rows, latest.opened.name, link);
  drawStanding(rows.get(latest.opened.name), link);
}

setUpList(redraw);
setUpPlot();
addEventListener("hashchange", () => link.hurry());
document.addEventListener("visibilitychange", () => link.hurry());
byId("rows").addEventListener("click", (event) => {
  // Enter goes on to the detail, and so does a tap where the detail is below the list.
  if (!event.detail || matchMedia("(max-width: 820px)").matches) {
    setTimeout(() => {
      byId("detail").focus({ preventScroll: true });
      byId("detail").scrollIntoView();
    });
  }
});
setInterval(redraw, 1000);
link.run(() => location.hash.slice(2), show);
