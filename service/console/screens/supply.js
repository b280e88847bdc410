// Supply: the season's volume against normal, and the inputs that moved it.

import { BLUE, Chart, GREY } from "../charts.js";
import { dayName, monthName, monthOfYear, monthsBefore } from "../dates.js";
import { aside, el, fill, say, strong } from "../dom.js";
import { Choice, DateField, EXAMPLE, NumberField } from "../fields.js";
import { chance, exact, number, percent, titled, withUnit } from "../format.js";
import { Grid, KeptGrid } from "../grid.js";
import { band, limit, line } from "../layers.js";
import { Question } from "../question.js";
import { card, exampleOf, inputOf, limitOf, pair } from "../screen.js";
import { bars, table } from "../tables.js";
import { Upload } from "../upload.js";

const ROUTE = "/v1/supply/predict";
const LEVELS = [0.1, 0.3, 0.5, 0.7, 0.9];
const MOST_DRIVERS = 8;

function drawRange(chart, { quantiles, site_median: normal }, { unit, thresholds }) {
  const across = (low, high, options) => band([low, high], [-1, -1], [1, 1], options);
  const layers = [
    across(quantiles[0], quantiles[4], { label: "80% range" }),
    across(quantiles[1], quantiles[3], { label: "40% range", opacity: 0.3 }),
    line([quantiles[2], quantiles[2]], [-1, 1], { label: "Median", colour: BLUE, width: 4 }),
    limit(normal, `Normal, ${withUnit(number(normal), unit)}`, { on: "x", colour: GREY }),
    thresholds.map((volume) => limit(volume, "Needed", { on: "x" })),
  ];
  const most = Math.max(quantiles[4], normal, ...thresholds);
  const range = [Math.min(0, 1.1 * quantiles[0]), 1.1 * most || 1];
  chart.draw(titled("The season's volume", unit), layers, { x: { range }, y: { visible: false, range: [-1.8, 1.8] } });
}

function drivers({ importance }, unit) {
  const top = importance.filter((input) => input.effect !== 0).slice(0, MOST_DRIVERS);
  if (!top.length) return el("p.quiet", "No input moves this forecast from the site's usual range.");
  const row = ({ column, month, station, effect }) => ({
    name: column,
    detail: month ? monthName(month) : station,
    size: effect / Math.abs(top[0].effect),
    alarming: effect < 0,
    text: `${effect < 0 ? "−" : "+"}${number(Math.abs(effect))}`,
  });
  return bars(titled("What moved the median", unit), top.map(row), { signed: true });
}

function volumes({ quantiles, percent_of_median: percents }, unit) {
  const row = (level, at) => [percent(1 - level), number(quantiles[at]), percents ? percent(percents[at] / 100) : "–"];
  return table("Volumes", ["Chance of more", titled("Volume", unit), "Of normal"], LEVELS.map(row));
}

/** Without a reading the forecast is the site's past, and must not pass for this year's outlook. */
function blankNote({ monthly, stations }) {
  const isBlank = [...monthly, ...stations].flatMap(Object.values).every((value) => typeof value !== "number");
  return isBlank && [" ", el("span.aside", "No readings are entered, so this rests on past years alone.")];
}

function headline(prediction, { unit, thresholds }) {
  const { site, issue_date: day, quantiles, percent_of_median: percents, exceedance } = prediction;
  const volume = withUnit(number(quantiles[2]), unit);
  const needed = thresholds.map(
    (need) => `; the chance of more than ${withUnit(exact(need), unit)} is ${chance(exceedance[0])}`,
  );
  const range = aside(`80% range ${number(quantiles[0])} to ${number(quantiles[4])}`);
  const ofNormal = percents && [", which is ", strong(`${percent(percents[2] / 100)} of normal`)];
  return say`As of ${dayName(day)}, the season at ${site} should bring about ${percents ? volume : strong(volume)}
    ${range}${ofNormal}${needed}.`;
}

/** Readings belong to their site, so one basin's snow never drives another's forecast. They outlive a change of date. */
class Stations extends Grid {
  #site = null;
  #bySite = new Map();

  get state() {
    return { site: this.#site, rows: this.rows };
  }

  set state({ site, rows }) {
    this.#bySite.clear();
    this.#site = site;
    super.state = rows;
  }

  /** `usual` names the site's stations. */
  lay(site, usual) {
    if (site === this.#site) return;
    this.#bySite.set(this.#site, this.rows);
    this.#site = site;
    this.show(this.#bySite.get(site) ?? usual.map((station) => ({ station })));
  }

  expire() {
    super.expire([...this.rows, ...[...this.#bySite.values()].flat()]);
  }
}

function grids(model) {
  const column = ({ name, unit }) => ({ key: name, label: name, unit });
  const monthly = new KeptGrid(
    "The water year so far",
    [model.spec.flow, ...model.spec.channels].filter(Boolean).map((name) => column(inputOf(model, name))),
    {
      hint: "Each month that is over on the issue date. A blank is a missing value, and widens the range.",
      heading: "Month",
      keyOf: (row) => `${row.month} ${row.site}`,
      rowName: (row) => monthName(row.month),
    },
  );
  const readings = model.inputs.filter(({ within }) => within === "stations");
  const stations = new Stations(
    "Station readings",
    [{ key: "station", label: "Station", text: true }, ...readings.map(column)],
    { hint: "The latest at the issue date.", add: "Add a station", newRow: () => ({}), removable: () => true },
  );
  // A column may be in both grids. A warning about the stations' readings says so, or names one.
  monthly.ownerOf = (warning) =>
    ["the stations", ...stations.rows.map((row) => row.station)].some(
      (name) => name && warning.includes(` at ${name} `),
    )
      ? stations
      : monthly;
  const names = [stations, monthly].flatMap((grid) =>
    grid.columns.filter(({ text }) => !text).map(({ key }) => [key, grid]),
  );
  return { monthly, stations, hasStations: readings.length > 0, paths: Object.fromEntries(names) };
}

export function supply(model) {
  const { spec, unit } = model;
  const site = new Choice("Site", inputOf(model, "site").choices);
  const issued = new DateField("Issue date");
  const needed = new NumberField("Volume needed", null, {
    unit,
    optional: true,
    hint: "Optional: for the chance of getting it.",
  });
  const upload = new Upload("Your own records", "With the columns site and month, and the monthly values.", model);
  const { monthly, stations, hasStations, paths } = grids(model);
  const stationsOf = new Map(Object.entries(model.evidence.details.stations_by_site));

  function take(request, source, limits) {
    const first =
      request.forecasts.findLast((forecast) => forecast.site === site.text && source !== EXAMPLE) ??
      request.forecasts[0];
    site.value = first.site;
    issued.give(first.issue_date, source);
    monthly.give([], source);
    monthly.keep(request.forecasts.flatMap((one) => (one.monthly ?? []).map((row) => ({ ...row, site: one.site }))));
    // A file holds no station readings, so those that were typed stay.
    if (first.stations?.length) stations.give({ site: first.site, rows: first.stations }, source);
    else stations.expire();
    if (source !== EXAMPLE) needed.offer(limitOf(request, limits), source);
  }

  function arrange() {
    const [day, name] = [issued.complete, site.control.value];
    stations.lay(name, stationsOf.get(name) ?? []);
    if (!day) return;
    const months = monthsBefore(day, (monthOfYear(day) + 13 - spec.water_year_start_month) % 12);
    monthly.lay(months.map((month) => ({ month, site: name })));
  }

  const [chart, list, causes] = [new Chart(150), el("div"), el("div")];
  const parts = { site, issue_date: issued, monthly, stations };
  const question = new Question({
    route: ROUTE,
    fields: {
      ...paths,
      thresholds: needed,
      ...Object.fromEntries(Object.entries(parts).map(([key, field]) => [`forecasts.0.${key}`, field])),
    },
    body() {
      const forecast = Object.fromEntries(Object.entries(parts).map(([key, field]) => [key, field.value]));
      forecast.monthly.forEach((row) => delete row.site);
      const thresholds = needed.value === undefined ? [] : [needed.value];
      return { model: model.label, levels: LEVELS, thresholds, explain: true, forecasts: [forecast] };
    },
    content: [chart.node, pair(list, causes)],
    show(answer, body) {
      const [prediction] = answer.predictions;
      drawRange(chart, prediction, answer);
      fill(list, volumes(prediction, answer.unit));
      fill(causes, drivers(prediction, answer.unit));
      return [headline(prediction, answer), blankNote(body.forecasts[0])];
    },
  });
  return {
    fields: { upload, ...parts, needed },
    inputs: [upload, site, issued, needed].map((field) => field.node),
    questions: [question],
    cards: [question.node, card(monthly.node), hasStations && card(stations.node)],
    example: exampleOf(model, ROUTE),
    taken: ["forecasts"],
    take,
    arrange,
    clock: issued,
    dated: [monthly, stations],
  };
}
