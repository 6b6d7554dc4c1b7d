// Numbers and times for people. A result's own value is rounded by the daemon, never here.

const PREFIXES = new Map([[-15, "f"], [-12, "p"], [-9, "n"], [-6, "µ"], [-3, "m"], [0, ""], [3, "k"], [6, "M"]]);
const TAKES_PREFIX = new Set(["V", "A", "W", "ohm", "Ω", "Hz", "s", "F", "H", "K", "Pa", "m", "N", "J"]);

export const unitAfter = (unit) => (unit === "1" ? "" : ` ${unit}`);

export function digits(number, count) {
  const size = Math.abs(number);
  if (!size) return "0";
  if (size < 1e-4 || size >= 1e6) return number.toExponential(count - 1).replaceAll("-", "−");
  const text = number.toPrecision(count);
  return (text.includes("e") ? String(Number(text)) : text).replace("-", "−");
}

// To two digits, as an uncertainty is.
export function amount(number, unit) {
  const power = 3 * Math.floor(Math.log10(Math.abs(Number(number.toPrecision(2)))) / 3);
  if (!TAKES_PREFIX.has(unit) || !PREFIXES.has(power)) return digits(number, 2) + unitAfter(unit);
  return `${digits(number / 10 ** power, 2)} ${PREFIXES.get(power)}${unit}`;
}

export const ratio = (part) => (part < 1e-3 ? `${digits(part * 1e6, 2)} ppm` : `${digits(part * 100, 2)} %`);

export const count = (number) => String(number).replace(/\B(?=(\d{3})+$)/g, "\u202f");

export function duration(seconds) {
  for (const [unit, size] of [["d", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${Math.floor(seconds / size)} ${unit}`;
  }
  return `${Math.max(0, Math.floor(seconds))} s`;
}

export function bytes(size) {
  return size < 1e9 ? `${(size / 1e6).toFixed(1)} MB` : `${(size / 1e9).toFixed(2)} GB`;
}

// As 2026-03-01 14:05:09.250, on this browser's clock.
export function local(time) {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return "";
  return new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 23).replace("T", " ");
}

export function moment(time) {
  const text = local(time);
  return text.slice(text.slice(0, 10) === local(Date.now()).slice(0, 10) ? 11 : 0, 19);
}
