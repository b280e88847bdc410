// One archived forecast beside the readings before and after it: a chart for each series, and a table.

import { get } from "../api.js";
import { Chart, GREY, INK, RED } from "../charts.js";
import { Clock } from "../clock.js";
import { addDays, age, dayName, monthName } from "../dates.js";
import { el, folded, patch } from "../dom.js";
import { capitalised, chance, exact, extent, formatFor, percent, titled, withUnit } from "../format.js";
import { band, limit, line, points } from "../layers.js";
import { table } from "../tables.js";
import { siteRoute } from "./status.js";

// How many days of readings lead up to a forecast.
const LEAD_UP = { quality: 28, level: 21, storage: 90, system: 730, supply: 5500 };
const SUBJECTS = { level: "Level", storage: "Storage", supply: "The season's volume" };
const MOST_DOTS = 60;
// A limit this many times the chart's own range away would flatten it, so only the legend has it.
const FAR = 3;

/** The forecast, with the `readings` around it. */
export async function loadForecast(site, issuedAt, options) {
  const forecast = await get(`${siteRoute(site.name)}/forecasts/${encodeURIComponent(issuedAt)}`, options);
  const day = forecast.issued_at.slice(0, 10);
  const last = forecast.cases.reduce((latest, { time }) => (time > latest ? time : latest), day);
  // A month is known only when it is over.
  const period = `from=${addDays(day, -(LEAD_UP[site.kind] ?? 60))}&to=${addDays(last, last.length === 7 ? 32 : 1)}`;
  const { series } = await get(`${siteRoute(site.name)}/readings?${period}`, options);
  return { ...forecast, readings: series.filter(({ role }) => role === "observed") };
}

export const valueOf = ({ above, below }) => above ?? below;

export function ruleOf(site, rule) {
  if (valueOf(rule) === null) return `${rule.series} falls short`;
  const passing = `${rule.above === null ? "below" : "above"} ${withUnit(exact(valueOf(rule)), site.unit)}`;
  return site.kind === "system" ? `${rule.series} ${passing}` : passing;
}

/** A time is a month, a day or an instant. `place` is where it is drawn, and `name` what it is called. */
function calendar(site) {
  const clock = new Clock(site.timezone);
  const month = (time) => (site.kind === "supply" ? `Season to ${monthName(time)}` : monthName(time));
  return {
    place: (time) => (time.length > 10 ? clock.wall(time) : time.length === 7 ? `${time}-01` : time),
    name: (time) => (time.length > 10 ? clock.name(time) : time.length === 7 ? month(time) : dayName(time)),
  };
}

/** The cases, each with its outermost quantiles and the one nearest the median. */
function spreads({ cases, levels }) {
  const distances = levels.map((level) => Math.abs(level - 0.5));
  const middle = distances.indexOf(Math.min(...distances));
  const [lowest, highest] = extent(levels);
  return {
    rows: cases.map((one) => ({ ...one, middle: one.quantiles[middle], range: extent(one.quantiles) })),
    middleName: levels[middle] === 0.5 ? "Forecast" : `Forecast at the ${percent(levels[middle])} level`,
    rangeName: levels.length > 1 && `${percent(highest - lowest)} range`,
  };
}

/** A line does not bridge a gap in the readings. */
function broken(readings) {
  const gaps = readings.slice(1).map(({ time }, at) => Date.parse(time) - Date.parse(readings[at].time));
  const usual = gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
  return readings.flatMap((one, at) => (gaps[at - 1] > 1.5 * usual ? [{ ...one, value: null }, one] : [one]));
}

function readingLayers(site, readings, format) {
  const { place, name } = calendar(site);
  const layer = (draw, chosen, look) => {
    const tips = chosen.map(({ time, value }) => [name(time), withUnit(format(value ?? 0), site.unit)]);
    return (
      chosen.length > 0 &&
      draw(
        chosen.map(({ time }) => place(time)),
        chosen.map(({ value }) => value),
        { ...look, tips },
      )
    );
  };
  const [believed, doubted] = [false, true].map((side) => readings.filter((one) => one.doubted === side));
  const [isJoined, label] = [site.kind !== "supply", "Measured"];
  const joined = broken(believed);
  // Many dots would hide their line, so then only a reading between two gaps has one.
  const alone = (one, at) => [joined[at - 1], joined[at + 1]].every((other) => (other?.value ?? null) === null);
  const dotted = isJoined && believed.length > MOST_DOTS ? joined.filter(alone) : believed;
  return [
    isJoined && layer(line, joined, { label, colour: INK, width: 1.5 }),
    layer(points, dotted, { label: !isJoined && label, size: isJoined ? 6 : 9 }),
    layer(points, doubted, { label: "Set aside", colour: RED, symbol: "diamond" }),
  ];
}

function forecastLayers(site, { rows, middleName, rangeName }, readings, format) {
  if (!rows.length) return [];
  const { place, name } = calendar(site);
  const tips = rows.map(({ time, middle, range }) =>
    [name(time), `${middleName}: ${withUnit(format(middle), site.unit)}`].concat(
      rangeName ? `${rangeName}: ${range.map(format).join(" to ")}` : [],
    ),
  );
  // The forecast opens from the last reading before it, unless that is too old to have led to it.
  const [first, second] = rows.map(({ time }) => Date.parse(time));
  const last = readings.findLast(({ time, doubted }) => !doubted && Date.parse(time) < first);
  const joins = last && first - Date.parse(last.time) <= 1.5 * (second - first);
  const all = joins ? [{ time: last.time, middle: last.value, range: [last.value, last.value] }, ...rows] : rows;
  const x = all.map(({ time }) => place(time));
  const ends = [0, 1].map((end) => all.map(({ range }) => range[end]));
  return [
    rangeName && band(x, ...ends, { label: rangeName, opacity: 0.2 }),
    line(
      x,
      all.map(({ middle }) => middle),
      { label: middleName, tips: joins ? [[], ...tips] : tips },
    ),
  ];
}

function drawChart(chart, site, forecast, series) {
  const spread = spreads({ ...forecast, cases: forecast.cases.filter((one) => one.series === series) });
  const { times = [], values, doubted } = forecast.readings.find(({ name }) => name === series) ?? {};
  const readings = times.map((time, at) => ({ time, value: values[at], doubted: doubted.includes(time) }));
  const drawn = [...readings.map(({ value }) => value), ...spread.rows.flatMap(({ range }) => range)];
  const [format, [low, high]] = [formatFor(drawn), extent(drawn)];
  const limitLayer = (rule) => {
    const isFar = high > low && Math.max(low - valueOf(rule), valueOf(rule) - high) > FAR * (high - low);
    const layer = limit(valueOf(rule), `${rule.name}: ${ruleOf(site, rule)}${isFar ? " (off the chart)" : ""}`);
    return isFar ? { keys: layer.keys } : layer;
  };
  const rules = site.limits.filter((rule) => rule.series === series && valueOf(rule) !== null);
  const layers = [
    ...forecastLayers(site, spread, readings, format),
    ...readingLayers(site, readings, format),
    ...rules.map(limitLayer),
    // A value of a day or month is drawn at its start, so an issue time would seem to fall among the wrong ones.
    site.kind === "level" && limit(calendar(site).place(forecast.issued_at), "Issued", { colour: GREY, on: "x" }),
  ];
  const tickformat = { supply: "%Y", system: "%b %Y" }[site.kind] ?? "%-d %b";
  const subject = SUBJECTS[site.kind] ?? capitalised(series);
  chart.draw(titled(subject, site.unit), layers, { x: { type: "date", tickformat }, hovermode: "closest" });
}

function casesTable(site, forecast) {
  const { rows, middleName, rangeName } = spreads(forecast);
  const format = formatFor(rows.flatMap(({ range }) => range));
  const several = rows.some(({ series }) => series !== rows[0].series);
  const outcome = ({ observed, range: [low, high] }) => {
    if (observed === null) return el("span.quiet", "not known");
    const side = rangeName && (observed > high ? "above" : observed < low && "below");
    return [format(observed), side && el("b.outside", ` ${side} the range`)];
  };
  const lines = rows.map((one) => [
    `${several ? `${one.series}, ` : ""}${calendar(site).name(one.time)}`,
    format(one.middle),
    ...(rangeName ? [one.range.map(format).join(" to ")] : []),
    outcome(one),
  ]);
  const headings = ["For", titled(middleName, site.unit), ...(rangeName ? [rangeName] : []), "What happened"];
  return table("The forecast's numbers", headings, lines);
}

export class ForecastView {
  #words = el("div.stack");
  #figures = el("div.pair");
  #numbers = el("div");
  #charts = new Map();
  #drawn = null;
  node = el("div.stack", { hidden: true }, this.#words, this.#figures, this.#numbers);

  /** The latest forecast has its headline above it and no outcomes yet, so it is shown `folded`. */
  constructor({ folded = false } = {}) {
    this.folded = folded;
  }

  show(site, forecast) {
    this.node.hidden = !forecast;
    if (!forecast) return;
    const issued = `Issued ${new Clock(site.timezone).name(forecast.issued_at)} (${age(forecast.issued_at)})`;
    const chances = Object.entries(forecast.chances).map(([name, value]) => {
      const rule = site.limits.find((one) => one.name === name);
      const raisedAt = el("span.hint", " likely", rule && ` (alerts from ${percent(rule.chance)})`);
      return el("div", el("dt", name, rule && `: ${ruleOf(site, rule)}`), el("dd", chance(value), raisedAt));
    });
    const warnings = forecast.response.warnings.map((text) => el("li", el("b", "Warning: "), text));
    patch(
      this.#words,
      el("p.hint", `${issued} by ${forecast.model}.`),
      !this.folded &&
        el(
          "p",
          forecast.headline,
          forecast.reasons.map((reason) => ` ${reason}`),
        ),
      this.folded && chances.length > 0 && el("dl.figures", chances),
      el("ul.warnings", { "aria-label": "Warnings" }, warnings),
    );
    if (forecast === this.#drawn) return;
    this.#drawn = forecast;
    // After a season's end its forecast has no case, and the seasons are still worth seeing.
    const named = forecast.cases.length ? forecast.cases : site.limits;
    const names = [...new Set(named.map(({ series }) => series))];
    for (const name of names.filter((name) => !this.#charts.has(name))) this.#charts.set(name, new Chart());
    this.#figures.replaceChildren(...names.map((name) => this.#charts.get(name).node));
    for (const name of names) drawChart(this.#charts.get(name), site, forecast, name);
    const numbers = forecast.cases.length > 0 && casesTable(site, forecast);
    patch(this.#numbers, numbers && (this.folded ? folded("As numbers", numbers) : numbers));
  }
}
