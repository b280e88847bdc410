// A planner's questions about a system: given flows, an option on the same traces, and the yield.

import { addMonths, monthName } from "../dates.js";
import { breakable, el, fill, say, strong } from "../dom.js";
import { Choice, NumberField } from "../fields.js";
import { chance, count, exact, number, percent, roundedDown, tidy, titled, withUnit } from "../format.js";
import { Held } from "../grid.js";
import { Question } from "../question.js";
import { table } from "../tables.js";
import { Upload } from "../upload.js";

// From three years on, "some failure" says more about the horizon's length than about the system.
const LONG_MONTHS = 36;
// Months of all traces together. A yield is ten runs, and should still follow a slider.
const YIELD_MONTHS = 12_000;
const MOST_TRACES = 2000;
const ALL = "All demands";

export const isLong = (answer) => answer.months.length >= LONG_MONTHS;

/** One trace's years are counted, and may well be none. */
export const share = (value, { traces }) =>
  traces === 1 && (value === 0 || value === 1) ? percent(value) : chance(value);

/** The figure that an answer, or one of its uses, leads with. */
export const leading = (part, answer) =>
  isLong(answer) ? part.annual_failure_probability : part.any_failure_probability;

/** A file of flows, which take the place of the synthetic ones. `flows.value` is the request's `start` and `flows`. */
export function givenFlows(model, taken) {
  const hint = "The record or a climate scenario, with a column for each site. It replaces the synthetic flows.";
  const upload = new Upload("Flows to run", hint, model, { as_flows: true });
  const flows = new Held("Given flows", {
    summary(given) {
      const [traces] = Object.values(given?.flows ?? {});
      return (
        traces &&
        `${count(traces.length, "trace")} of ${count(traces[0].length, "month")} from ${monthName(given.start)}.`
      );
    },
    rows({ start, flows: bySite }) {
      const sites = Object.values(bySite);
      const row = (trace) => (_, at) => [
        monthName(addMonths(start, at)),
        trace + 1,
        ...sites.map((site) => site[trace][at]),
      ];
      const headings = ["Month", "Trace", ...Object.keys(bySite).map((site) => titled(site, model.unit))];
      return [headings, ...sites[0].flatMap((months, trace) => months.map(row(trace)))];
    },
    remove: "Back to synthetic flows",
    removed: () => upload.forget(),
  });
  flows.upload = upload;
  upload.use = ({ start, flows: bySite }, source) => {
    flows.give({ start, flows: bySite }, source);
    taken(start, source);
  };
  return { upload, flows };
}

/** What can be made larger, by its label: the path of its capacity, and its greatest now. */
function capacities({ reservoirs, links }) {
  const lakes = Object.entries(reservoirs).map(([name, { capacity }]) => [name, `reservoirs.${name}`, capacity]);
  const pipes = links.map(({ from, to, capacity }, at) => [`${from} to ${to}`, `links.${at}`, capacity]);
  const limited = [...lakes, ...pipes].filter(([, , capacity]) => capacity);
  return new Map(limited.map(([label, path, all]) => [label, { path: `${path}.capacity`, now: Math.max(...all) }]));
}

export function optionQuestion({ spec, unit }, main) {
  const things = capacities(spec);
  if (!things.size) return null;
  const what = new Choice("Reservoir or link", [...things.keys()]);
  const size = new NumberField("New capacity", null, { unit, least: 0 });
  const suggest = () => (size.value = tidy(Math.min(1.5 * things.get(what.value).now, 1e15)));
  what.control.addEventListener("input", suggest);
  suggest();
  const figures = el("div");
  const question = new Question({
    title: "Try an option",
    name: "option",
    leader: main,
    plans: ["As it stands", "With the option"],
    route: main.route,
    fields: { ...main.fields, changes: size },
    body: () => ({ ...main.body(), changes: { [things.get(what.value).path]: size.value } }),
    controls: [what.node, size.node],
    content: figures,
    show(answer, body) {
      const shown = (pick) => [main.answer, answer].map((one) => (one ? share(leading(pick(one), one), one) : "–"));
      const rows = Object.keys(answer.demands).map((name) => [breakable(name), ...shown((one) => one.demands[name])]);
      const measure = isLong(answer) ? "Years short" : "Runs short at least once";
      fill(figures, table("With and without the option", [measure, "As it stands", "With the option"], rows));
      const [[path, value]] = Object.entries(body.changes);
      const [label, { now }] = [...things].find(([, thing]) => thing.path === path);
      const [before, after] = shown((one) => one);
      const figure = isLong(answer) ? "share of years in which" : "chance that";
      return say`With ${label} at ${withUnit(exact(value), unit)} in place of ${exact(now)}, the ${figure} some demand
        runs short is ${strong(after)}${main.answer && `, against ${before}`}, on the same flows.`;
    },
  });
  return { question, fields: { option: what, size } };
}

export function yieldQuestion({ spec, unit }, main) {
  const which = new Choice("Yield of", [ALL, ...Object.keys(spec.demands)]);
  const limit = new NumberField("Years short", 0.05, { percent: true, least: 0, most: 99 });
  const figures = el("div");
  const question = new Question({
    title: "Yield",
    route: "/v1/system/yield",
    fields: { ...main.fields, max_annual_failure: limit, demands: which },
    body() {
      const body = { ...main.body(), max_annual_failure: limit.value };
      if (!body.flows) body.traces = Math.min(Math.max(Math.round(YIELD_MONTHS / body.months), 100), MOST_TRACES);
      return which.control.selectedIndex ? { ...body, demands: [which.value] } : body;
    },
    controls: [which.node, limit.node],
    content: figures,
    show({ demand_factor: factor, demands, limiting_demand: first, yearly_volume: volumes, risk }, body) {
      const rows = demands.map((name) => [
        breakable(name),
        number(roundedDown(volumes[name])),
        share(risk.demands[name].annual_failure_probability, risk),
      ]);
      fill(figures, table("Demands at the yield", ["At the yield", titled("A year", unit), "Years short"], rows));
      const [who, each] = demands.length > 1 ? ["The demands", "none runs"] : [demands[0], "it does not run"];
      const basis = `${count(risk.traces, "trace")} of ${count(risk.months.length, "month")}, from the storage given.`;
      const why = first && demands.length > 1 && `; ${first} sets the limit`;
      return say`${who} can be ${strong(`${Math.floor(100 * factor)}%`)} of what is set, so that ${each} short in more
        than ${exact(tidy(100 * body.max_annual_failure))}% of years${why}. ${el("span.aside", `On ${basis}`)}`;
    },
  });
  return { question, fields: { which, limit } };
}
