// The list of channels. Only a portion of those that pass the filter is drawn.

import { badge, byId, element, mark, write } from "./dom.js";
import { standing } from "./standing.js";

const PORTION = 50;
const STATES = ["good", "suspect", "bad", "stale", "old", "waiting"];
const STEPS = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" };

const [list, filter, doubtful, more] = ["rows", "filter", "doubtful", "more"].map(byId);
let items = new Map();
let limit = PORTION;

export function setUpList(redraw) {
  for (const control of [filter, doubtful]) {
    control.addEventListener("input", () => {
      limit = PORTION;
      redraw();
    });
  }
  more.addEventListener("click", () => {
    const last = list.lastElementChild;
    limit += PORTION;
    redraw();
    last.nextElementSibling?.firstChild.focus();
  });
  byId("channels").addEventListener("keydown", (event) => {
    if (!STEPS[event.key]) return;
    const from = event.target.closest("li");
    const next = (from ? from[STEPS[event.key]] : list.firstElementChild)?.firstChild;
    if (!next) return;
    event.preventDefault();
    next.focus();
    location.replace(next.hash);
  });
}

function newItem(name) {
  const link = element("a", "", element("strong", "", name), badge("waiting"), element("span", "reading"));
  link.href = `#/${name}`; // with the slash it cannot be the id of an element
  return element("li", "", link);
}

export function drawList(rows, opened, link) {
  const words = filter.value.toLowerCase().split(/\s+/);
  const all = [...rows.values()].map((row) => ({ ...row, ...standing(row, link) }));
  const matching = all.filter(({ name, state, flags = [] }) => {
    const text = [name, state, ...flags].join(" ").toLowerCase();
    return words.every((word) => text.includes(word)) && !(doubtful.checked && state === "good");
  });
  const shown = matching.slice(0, limit);
  const before = items;
  items = new Map(shown.map(({ name }) => [name, before.get(name) ?? newItem(name)]));
  for (const [name, item] of before) if (!items.has(name)) item.remove();
  shown.forEach((row, place) => {
    const item = items.get(row.name);
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
    const [, state, reading] = item.firstChild.children;
    item.classList.toggle("stale", row.stale);
    item.firstChild.setAttribute("aria-current", row.name === opened);
    mark(state, row.state, row.word);
    write(reading, row.text ?? "—");
  });
  byId("no-match").hidden = matching.length > 0 || !all.length;
  more.hidden = matching.length <= limit;
  write(more, `Show more (${matching.length - limit} left)`);
  const counts = STATES.map((state) => [all.filter((row) => row.state === state).length, state]);
  write(byId("tally"), counts.filter(([count]) => count).map((pair) => pair.join(" ")).join(" · "));
}
