// System: which demands fail and when, and where the reservoirs go.

import { Chart, GREY, RED, inert } from "../charts.js";
import { monthName, monthOfYear } from "../dates.js";
import { breakable, el, fill, say, strong } from "../dom.js";
import { Slider } from "../fields.js";
import { chance, count, number, titled } from "../format.js";
import { LEVELS, fan, hover, line } from "../layers.js";
import { Question, SEED } from "../question.js";
import { card, exampleOf, greatest, inputOf, pair, screen } from "../screen.js";
import { table } from "../tables.js";
import { monthAxis, outset } from "./outset.js";

const ROUTE = "/v1/system/risk";
const LONGEST_LABEL = 20;
// Fixed classes in one hue, so that a shade means the same wherever the sliders stand.
const SHADES = [
  { from: 0, label: "<0.1%", colour: "#edf1f4" },
  { from: 0.001, label: "to 1%", colour: "#fde3cd" },
  { from: 0.01, label: "to 5%", colour: "#f9bf8f" },
  { from: 0.05, label: "to 20%", colour: "#ec8a3f" },
  { from: 0.2, label: "to 50%", colour: "#bf5000" },
  { from: 0.5, label: "more", colour: "#642500" },
];

const shortened = (name) => (name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name);

function drawFailures(chart, uses, months) {
  const { x, axis } = monthAxis(months);
  const z = uses.map(([, use]) =>
    use.failure_probability.map((risk) => SHADES.findLastIndex(({ from }) => risk >= from)),
  );
  const tips = ([name, use]) =>
    months.map((month, at) => [
      `${name}, ${monthName(month)}`,
      `Runs short: ${chance(use.failure_probability[at])}`,
      `Restricted: ${chance(use.restriction_probability[at])}`,
    ]);
  const y = uses.map((_, at) => at);
  const trace = {
    type: "heatmap",
    x,
    y,
    z,
    xgap: months.length > 60 ? 0 : 1,
    ygap: 3,
    zmin: 0,
    zmax: SHADES.length - 1,
    showscale: false,
    colorscale: SHADES.map(({ colour }, at) => [at / (SHADES.length - 1), colour]),
    hoverinfo: "text",
    hovertext: uses.map((use) => hover(tips(use)).hovertext),
  };
  const names = {
    tickvals: y,
    ticktext: uses.map(([name]) => inert(shortened(name))),
    autorange: "reversed",
    showgrid: false,
    ticks: "",
  };
  chart.draw(
    "Chance of running short, by month",
    [{ traces: [trace], keys: SHADES.map((shade) => ({ ...shade, look: "area" })) }],
    { x: axis, y: names, hovermode: "closest" },
  );
}

function useTable(uses, unit, demands) {
  const row = ([name, use]) => [
    breakable(name),
    chance(use.any_failure_probability),
    demands[name]?.restrictions?.length ? chance(Math.max(...use.restriction_probability)) : "–",
    number(use.mean_shortfall.reduce((sum, volume) => sum + volume)),
  ];
  const headings = [
    "",
    "Runs short at least once",
    "Restricted, in the worst month",
    titled("Expected shortfall", unit),
  ];
  return table("Demands and minimum flows", headings, uses.map(row));
}

function drawReservoir(chart, name, rules, { reservoirs, months, unit }) {
  const { x, axis } = monthAxis(months);
  const byMonth = (values) => months.map((month) => values[monthOfYear(month)]);
  const layers = [
    fan(x, reservoirs[name].quantiles, months.map(monthName), unit),
    line(x, byMonth(rules.capacity), { label: "Capacity", colour: GREY, width: 1.5, dash: "dot" }),
    line(x, byMonth(rules.dead_storage), { label: "Dead storage", colour: RED, width: 1.5, dash: "dash" }),
  ];
  chart.draw(name, layers, { x: axis, y: { rangemode: "tozero" } });
}

/** The charts are alike, so one legend serves them all. */
function reservoirCharts(charts, unit) {
  const caption = el("div.caption", el("span.title", titled("Storage at each month's end", unit)), charts[0].legend);
  charts.slice(1).forEach((chart) => chart.legend.remove());
  return el("div.reservoirs", caption, pair(charts.map((chart) => chart.node)));
}

/** A demand that gets its restricted volume has not run short, so a low risk alone could hide months of cuts. */
function restrictions(demands, months) {
  const worst = (use) => Math.max(...use.restriction_probability);
  const [name, use] = greatest(Object.entries(demands), ([, one]) => worst(one));
  const month = months[use.restriction_probability.indexOf(worst(use))];
  const text = `The chance of restrictions peaks at ${chance(worst(use))}, for ${name} in ${monthName(month)}.`;
  return worst(use) >= 0.001 && el("span.aside", text);
}

function headline({ demands, months, any_failure_probability: any }, uses) {
  const period = `${count(months.length, "month")} from ${monthName(months[0])}`;
  if (!uses.length) return `This system has no demand or minimum flow to fail in the ${period}.`;
  const hasDemands = Object.keys(demands).length > 0;
  const [name, use] = greatest(hasDemands ? Object.entries(demands) : uses, ([, one]) => one.any_failure_probability);
  if (!hasDemands)
    return say`Over ${period}, the chance that ${name} runs short is ${strong(chance(use.any_failure_probability))}.`;
  const worst = months[use.failure_probability.indexOf(Math.max(...use.failure_probability))];
  const who =
    any > 0 && `; most at risk is ${name} (${chance(use.any_failure_probability)}), worst in ${monthName(worst)}`;
  return say`Over ${period}, the chance that some demand runs short is ${strong(chance(any))}${who}.
    ${restrictions(demands, months)}`;
}

export function system(model) {
  const example = exampleOf(model, ROUTE);
  const { reservoirs, demands, outlets } = model.spec;
  const { unit } = model;
  const given = outset(example, unit);
  const names = Object.keys(reservoirs);
  const storages = names.map(
    (name) => new Slider(name, example.storage[name], { unit, least: 0, end: inputOf(model, `storage.${name}`).high }),
  );
  const [inflow, demand] = ["Inflow", "Demand"].map(
    (name) => new Slider(name, 1, { percent: true, least: 0, most: 10_000, end: 200 }),
  );

  const rows =
    Object.keys(demands).length + Object.values(outlets).filter((outlet) => outlet.minimum_flow.some(Boolean)).length;
  const [failures, list, fans] = [new Chart(Math.max(60 + 28 * rows, 140)), el("div"), names.map(() => new Chart(215))];
  const question = new Question({
    route: ROUTE,
    fields: {
      ...given.fields,
      // A network that is too large for its traces can be asked about fewer months.
      traces: given.fields.months,
      ...Object.fromEntries(names.map((name, at) => [`storage.${name}`, storages[at]])),
      inflow_factor: inflow,
      demand_factor: demand,
    },
    body: () => ({
      ...given.body(),
      storage: Object.fromEntries(names.map((name, at) => [name, storages[at].value])),
      inflow_factor: inflow.value,
      demand_factor: demand.value,
      levels: LEVELS,
      seed: SEED,
    }),
    content: [rows > 0 && [failures.node, list], fans.length > 0 && reservoirCharts(fans, unit)],
    show(answer) {
      const flows = Object.entries(answer.minimum_flows).map(([name, use]) => [`${name} (min. flow)`, use]);
      const uses = [...Object.entries(answer.demands), ...flows];
      if (uses.length) drawFailures(failures, uses, answer.months);
      fill(list, useTable(uses, answer.unit, demands));
      names.forEach((name, at) => drawReservoir(fans[at], name, reservoirs[name], answer));
      return headline(answer, uses);
    },
  });
  const group = (title, fields) =>
    fields.length > 0 &&
    el(
      "fieldset",
      el("legend", title),
      fields.map((field) => field.node),
    );
  const inputs = [
    given.fields.start.node,
    given.fields.months.node,
    group("Storage at the start", storages),
    group("Against normal", [inflow, demand]),
  ];
  return screen({ inputs, questions: [question], cards: [question.node, card(given.fields.recent.node)] });
}
