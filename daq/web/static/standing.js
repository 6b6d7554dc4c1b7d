// What a channel's latest result is worth now. Only a current one is shown with its quality.

import { duration } from "./format.js";

export function standing(row, link) {
  const overdue = link.now > row.due;
  if (!row.text) {
    const why = overdue ? "No result has come, and one is overdue." : "";
    return { state: overdue ? "stale" : "waiting", word: overdue ? "no result" : "waiting", stale: true, why };
  }
  const age = duration(link.now - row.heard);
  const stale = (state, why) => ({ state, word: `${state} · ${age}`, stale: true, why });
  const then = `This result is ${age} old, and was ${row.quality}.`;
  if (link.lost) return stale("stale", `Stale: the daemon does not answer. ${then}`);
  if (row.old) return stale("old", `Old: no result has come since the start, or since the settings changed. ${then}`);
  if (overdue) return stale("stale", `Stale: this channel has gone quiet. ${then}`);
  return { state: row.quality, word: row.quality, stale: false, why: "" };
}
