// System: which demands fail and when, and where the reservoirs go.

import { Chart, GREY, RED, inert } from "../charts.js";
import { monthName, monthOfYear } from "../dates.js";
import { breakable, el, fill, folded, say, strong } from "../dom.js";
import { EXAMPLE, NumberField, Slider } from "../fields.js";
import { chance, count, exact, number, percent, tidy, titled } from "../format.js";
import { LEVELS, fan, hover, line } from "../layers.js";
import { Question, SEED } from "../question.js";
import { card, exampleOf, greatest, inputOf, pair } from "../screen.js";
import { table } from "../tables.js";
import { Upload } from "../upload.js";
import { monthAxis, outset } from "./outset.js";
import { givenFlows, isLong, leading, optionQuestion, share, yieldQuestion } from "./planning.js";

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

function drawFailures(chart, uses, { months, traces }) {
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
  const met = [
    { ...SHADES[0], label: "Met" },
    { ...SHADES.at(-1), label: "Short" },
  ];
  chart.draw(
    traces === 1 ? "Months that run short" : "Chance of running short, by month",
    [{ traces: [trace], keys: (traces === 1 ? met : SHADES).map((shade) => ({ ...shade, look: "area" })) }],
    { x: axis, y: names, hovermode: "closest" },
  );
}

function yearsTable(uses, demands, answer) {
  const row = ([name, use]) => [
    breakable(name),
    share(use.annual_failure_probability, answer),
    demands[name]?.restrictions?.length ? share(use.annual_restriction_probability, answer) : "–",
    percent(use.worst_shortfall.at(-1)),
  ];
  const worst = `Lacking in the worst month${answer.traces > 1 ? ", 1 trace in 20" : ""}`;
  return table("Demands and minimum flows", ["", "Years short", "Years restricted", worst], uses.map(row));
}

function useTable(uses, demands, answer) {
  const row = ([name, use]) => [
    breakable(name),
    share(use.any_failure_probability, answer),
    demands[name]?.restrictions?.length ? share(Math.max(...use.restriction_probability), answer) : "–",
    number(use.mean_shortfall.reduce((sum, volume) => sum + volume)),
  ];
  const headings = [
    "",
    "Runs short at least once",
    "Restricted, in the worst month",
    titled("Expected shortfall", answer.unit),
  ];
  return table("Demands and minimum flows", headings, uses.map(row));
}

function drawReservoir(chart, name, rules, { reservoirs, months, unit, traces }) {
  const { x, axis } = monthAxis(months);
  const byMonth = (values) => months.map((month) => values[monthOfYear(month)]);
  const { mean, quantiles } = reservoirs[name];
  const layers = [
    traces === 1
      ? line(x, mean, { label: "Storage", tips: months.map((month, at) => [monthName(month), number(mean[at])]) })
      : fan(x, quantiles, months.map(monthName), unit),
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

function annualHeadline(answer, period, changes) {
  const [name, use] = greatest(Object.entries(answer.demands), ([, one]) => one.annual_failure_probability);
  const [cut, most] = greatest(Object.entries(answer.demands), ([, one]) => one.annual_restriction_probability);
  const any = leading(answer, answer);
  const who = any > 0 && `; most at risk is ${name} (${share(use.annual_failure_probability, answer)})`;
  const cuts = `Restrictions fall most on ${cut}, in ${share(most.annual_restriction_probability, answer)} of years.`;
  return say`Some demand runs short in ${strong(share(any, answer))} of years, over ${period}${who}.
    ${changes}${most.annual_restriction_probability > 0 && el("span.aside", cuts)}`;
}

function headline(answer, uses, changes) {
  const { demands, months, any_failure_probability: any } = answer;
  const inYears = isLong(answer) && months.length % 12 === 0;
  const span = inYears ? count(months.length / 12, "year") : count(months.length, "month");
  const period = `${span} from ${monthName(months[0])}`;
  if (!uses.length) return `This system has no demand or minimum flow to fail in the ${period}.`;
  const hasDemands = Object.keys(demands).length > 0;
  if (hasDemands && isLong(answer)) return annualHeadline(answer, period, changes);
  const [name, use] = greatest(hasDemands ? Object.entries(demands) : uses, ([, one]) => one.any_failure_probability);
  if (!hasDemands)
    return say`Over ${period}, the chance that ${name} runs short is ${strong(chance(use.any_failure_probability))}. ${changes}`;
  const worst = months[use.failure_probability.indexOf(Math.max(...use.failure_probability))];
  const own = share(use.any_failure_probability, answer);
  const who = any > 0 && `; most at risk is ${name} (${own}), worst in ${monthName(worst)}`;
  return say`Over ${period}, the chance that some demand runs short is ${strong(share(any, answer))}${who}.
    ${changes}${restrictions(demands, months)}`;
}

/** What the question changes from normal, in a sentence. */
function departures({ inflow_factor: inflow, demand_factor: demand, demand_growth: growth }) {
  const share = (factor) => `${exact(tidy(100 * factor))}%`;
  const factors = [["inflow", inflow], ...(typeof demand === "number" ? [["demand", demand]] : Object.entries(demand))];
  const changed = factors.filter(([, factor]) => factor !== 1).map(([name, factor]) => `${name} at ${share(factor)}`);
  const parts = [
    changed.length > 0 && `${new Intl.ListFormat("en-GB").format(changed)} of normal`,
    growth && `demand ${growth > 0 ? "growing" : "falling"} by ${share(Math.abs(growth))} a year`,
  ].filter(Boolean);
  return parts.length > 0 && `That is with ${parts.join(", and ")}. `;
}

export function system(model) {
  const example = exampleOf(model, ROUTE);
  const { reservoirs, demands, outlets } = model.spec;
  const { unit } = model;
  const given = outset(model, example);
  const names = Object.keys(reservoirs);
  const storages = names.map(
    (name) => new Slider(name, null, { unit, least: 0, end: inputOf(model, `storage.${name}`).high }),
  );
  const [inflow, demand] = ["Inflow", "Demand"].map(
    (name) => new Slider(name, 1, { percent: true, ofNormal: true, least: 0, most: 10_000, end: 200 }),
  );
  const growth = new NumberField("Growth of demand a year", 0, { percent: true, least: -50, most: 50 });
  const each = Object.keys(demands).map((name) => [
    name,
    new NumberField(name, 1, { percent: true, ofNormal: true, least: 0 }),
  ]);
  for (const [, field] of each) field.usual = field.text;
  const factors = () =>
    each.every(([, field]) => field.value === 1)
      ? demand.value
      : Object.fromEntries(each.map(([name, field]) => [name, tidy(demand.value * field.value)]));
  const recent = card(given.fields.recent.node);
  const upload = new Upload("Your own records", "Flows at each site, and the storage of each reservoir.", model);
  // The example's storages are of another date. As under `forebay predict --flows`, the reservoirs then start full.
  const replay = givenFlows(model, (start, source) =>
    names.forEach(
      (name, at) =>
        storages[at].source === EXAMPLE && storages[at].give(reservoirs[name].capacity[monthOfYear(start)], source),
    ),
  );
  const byName = (prefix, pairs) => Object.fromEntries(pairs.map(([name, field]) => [prefix + name, field]));
  const lakes = names.map((name, at) => [name, storages[at]]);
  const own = {
    ...byName("storage.", lakes),
    ...{ inflow_factor: inflow, demand_factor: demand, demand_growth: growth },
    ...byName("demand_factor.", each),
    flows: replay.flows,
  };

  const rows =
    Object.keys(demands).length + Object.values(outlets).filter((outlet) => outlet.minimum_flow.some(Boolean)).length;
  const [failures, list, fans] = [new Chart(Math.max(60 + 28 * rows, 140)), el("div"), names.map(() => new Chart(215))];
  const question = new Question({
    route: ROUTE,
    fields: {
      ...given.paths,
      // A network that is too large for its traces can be asked about fewer months.
      traces: given.fields.months,
      ...byName("", lakes),
      ...own,
    },
    body: () => ({
      ...(replay.flows.value ? { model: model.label, ...replay.flows.value } : given.body()),
      storage: Object.fromEntries(names.map((name, at) => [name, storages[at].value])),
      inflow_factor: inflow.value,
      demand_factor: factors(),
      ...(growth.value && { demand_growth: growth.value }),
      levels: LEVELS,
      seed: SEED,
    }),
    content: [rows > 0 && [failures.node, list], fans.length > 0 && reservoirCharts(fans, unit)],
    show(answer, body) {
      const flows = Object.entries(answer.minimum_flows).map(([name, use]) => [`${name} (min. flow)`, use]);
      const uses = [...Object.entries(answer.demands), ...flows];
      if (uses.length) drawFailures(failures, uses, answer);
      fill(list, isLong(answer) ? yearsTable(uses, demands, answer) : useTable(uses, demands, answer));
      names.forEach((name, at) => drawReservoir(fans[at], name, reservoirs[name], answer));
      return headline(answer, uses, departures(body));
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
    upload.node,
    given.fields.start.node,
    given.fields.months.node,
    group("Storage at the start", storages),
    group("Against normal", [inflow, demand, growth]),
    each.length > 1 &&
      folded(
        "Each demand",
        each.map(([, field]) => field.node),
      ),
    replay.upload.node,
    replay.flows.node,
  ];
  const others = each.length ? [optionQuestion(model, question), yieldQuestion(model, question)].filter(Boolean) : [];
  return {
    fields: Object.assign({ upload, replay: replay.upload }, given.fields, own, ...others.map((other) => other.fields)),
    inputs,
    questions: [question, ...others.map((other) => other.question)],
    cards: [question.node, recent, others.map((other) => other.question.node)],
    example,
    taken: ["months", "recent", "storage", "inflow_factor", "demand_factor", "demand_growth"],
    take(request, source) {
      const { inflow_factor: wet, demand_factor: factor, demand_growth: rate } = request;
      given.take(request, source);
      replay.flows.give(null, null);
      replay.upload.forget();
      for (const [name, field] of lakes) field.give(request.storage[name], source);
      if (wet != null) inflow.value = wet;
      if (typeof factor === "number") demand.value = factor;
      else if (factor) for (const [name, field] of each) field.value = factor[name] ?? 1;
      if (typeof rate === "number") growth.value = rate;
      return typeof rate === "object" ? ["growth by demand"] : [];
    },
    arrange() {
      given.arrange();
      for (const node of [given.fields.start.node, given.fields.months.node, recent])
        node.hidden = Boolean(replay.flows.value);
    },
    clock: given.fields.start,
    dated: [given.fields.recent, ...storages],
  };
}
