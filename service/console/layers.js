// What charts are made of. A layer has plotly `traces` and `shapes`, and `keys` for the legend.

import { BLUE, GREY, INK, RED, inert } from "./charts.js";
import { chance, formatFor, percent, withUnit } from "./format.js";

/** The levels that `fan` draws: two nested ranges around the median. */
export const LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95];

export const PERCENT_AXIS = { tickformat: ".1~%", rangemode: "tozero" };

export const faded = (colour, opacity) => `rgba(${colour.match(/\w\w/g).map((hex) => parseInt(hex, 16))},${opacity})`;

/** Each of `tips` is the lines that the pointer shows at one point. */
export const hover = (tips) =>
  tips ? { hoverinfo: "text", hovertext: tips.map((lines) => lines.map(inert).join("<br>")) } : { hoverinfo: "skip" };

export function line(x, y, { label, colour = BLUE, width = 2.5, dash, tips } = {}) {
  const mode = x.length > 1 ? "lines" : "markers";
  return {
    traces: [{ x, y, mode, line: { color: colour, width, dash }, marker: { color: colour, size: 9 }, ...hover(tips) }],
    keys: label && [{ label, colour, look: dash ?? "line" }],
  };
}

export function band(x, low, high, { label, colour = BLUE, opacity = 0.16 } = {}) {
  const shade = faded(colour, opacity);
  const outline = { x: [...x, ...[...x].reverse()], y: [...high, ...[...low].reverse()], mode: "lines", ...hover() };
  // At a single time there is no area to fill, so the range is a thick stroke.
  const look =
    x.length > 1 ? { fill: "toself", fillcolor: shade, line: { width: 0 } } : { line: { width: 36, color: shade } };
  return { traces: [{ ...outline, ...look }], keys: label && [{ label, colour: shade, look: "area" }] };
}

export function points(x, y, { label, colour = INK, symbol = "circle", size = 9, tips } = {}) {
  const marker = { color: colour, symbol, size, line: { color: "#fff", width: 1 } };
  return {
    traces: [{ x, y, mode: "markers", marker, cliponaxis: false, ...hover(tips) }],
    keys: label && x.length && [{ label, colour, look: symbol }],
  };
}

/** `colour` may be one for each column. */
export function columns(x, y, { colour, tips }) {
  const marker = { color: colour, line: { color: "#fff", width: x.length > 100 ? 0 : 0.5 } };
  return { traces: [{ type: "bar", x, y, marker, ...hover(tips) }] };
}

/** A dashed line across the chart, at `value` on the axis `on`. */
export function limit(value, label, { colour = RED, on = "y" } = {}) {
  const across = on === "y" ? "x" : "y";
  const place = {
    [`${on}0`]: value,
    [`${on}1`]: value,
    [`${across}ref`]: "paper",
    [`${across}0`]: 0,
    [`${across}1`]: 1,
  };
  const dash = colour === GREY ? "dot" : "dash";
  return {
    shapes: [{ type: "line", ...place, line: { color: colour, width: 1.5, dash } }],
    keys: [{ label, colour, look: dash }],
  };
}

/** `quantiles[time]` are at LEVELS, and `names[time]` head the tips. */
export function fan(x, quantiles, names, unit) {
  const at = (place) => quantiles.map((row) => row[place]);
  const format = formatFor(quantiles.flat());
  const range = (place) => `${percent(1 - 2 * LEVELS[place])} range`;
  const tips = quantiles.map((row, time) => [
    names[time],
    `Median: ${withUnit(format(row[2]), unit)}`,
    `${range(0)}: ${format(row[0])} to ${format(row[4])}`,
  ]);
  return [
    band(x, at(0), at(4), { label: range(0) }),
    band(x, at(1), at(3), { label: range(1), opacity: 0.3 }),
    line(x, at(2), { label: "Median", tips }),
  ];
}

/** Columns of chances, and a scale on which a negligible chance looks negligible. */
export function chances(x, values, names) {
  const tips = values.map((value, at) => [names[at], chance(value)]);
  const top = values.reduce((most, value) => Math.max(most, 1.1 * value), 0.05);
  return {
    layer: columns(x, values, { colour: RED, tips }),
    axis: { ...PERCENT_AXIS, range: [0, Math.min(top, 1.02)] },
  };
}
