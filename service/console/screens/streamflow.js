// Streamflow: synthetic traces that go on from the recent flows, a site at a time.

import { BLUE, Chart, INK } from "../charts.js";
import { monthName, monthsBefore } from "../dates.js";
import { say, strong } from "../dom.js";
import { Choice, NumberField } from "../fields.js";
import { count, number, titled, withUnit } from "../format.js";
import { faded, line, points } from "../layers.js";
import { Question, SEED } from "../question.js";
import { card, exampleOf } from "../screen.js";
import { Upload } from "../upload.js";
import { monthAxis, outset } from "./outset.js";

const ROUTE = "/v1/streamflow/generate";
const MOST_DRAWN = 50;
// A browser that is sent more numbers than this stalls; the API has no such limit.
const MOST_FLOWS = 2_000_000;

const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

function quantile(values, level) {
  const sorted = values.toSorted((a, b) => a - b);
  const place = level * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

function show(chart, site, { flows, sites, months, unit }, body) {
  const place = sites.indexOf(site);
  const traces = flows.map((trace) => trace.map((month) => month[place]));
  const { x, axis } = monthAxis(months);
  const drawn = traces.slice(0, MOST_DRAWN);
  const median = months.map((_, at) =>
    quantile(
      traces.map((trace) => trace[at]),
      0.5,
    ),
  );
  const tips = median.map((flow, at) => [monthName(months[at]), `Median: ${withUnit(number(flow), unit)}`]);
  const recent = body.recent[site];
  const known = (_, at) => recent[at] !== null;
  const label = drawn.length < traces.length ? `${drawn.length} of ${traces.length} traces` : "Traces";
  const layers = [
    // One line with gaps draws far faster than fifty.
    line(
      drawn.flatMap(() => [...x, null]),
      drawn.flatMap((trace) => [...trace, null]),
      { label, colour: faded(BLUE, 0.3), width: 1 },
    ),
    line(x, median, { label: "Median", colour: INK, tips }),
    points(monthAxis(monthsBefore(body.start, recent.length)).x.filter(known), recent.filter(known), {
      label: "Recent flows",
    }),
  ];
  chart.draw(titled(`Monthly flow at ${site}`, unit), layers, { x: axis, y: { rangemode: "tozero" } });
  const means = traces.map(mean);
  const [low, high] = [0.1, 0.9].map((level) => number(quantile(means, level)));
  const spread = traces.length >= 10 && `; eight traces in ten average ${low} to ${high}`;
  return say`Over ${count(months.length, "month")} from ${monthName(months[0])}, monthly flow at ${site} averages
    ${strong(withUnit(number(mean(means)), unit))}${spread}.`;
}

export function streamflow(model) {
  const example = exampleOf(model, ROUTE);
  const given = outset(model, example);
  const upload = new Upload("Your own records", "Monthly or finer, with a column for each site.", model);
  const site = new Choice("Site", given.sites);
  const traces = new NumberField("Traces", 100, { whole: true, least: 1 });
  const seed = new NumberField("Seed", SEED, { whole: true, least: 0, hint: "Another seed gives other traces." });
  const chart = new Chart(380);
  const question = new Question({
    route: ROUTE,
    fields: { ...given.paths, traces, seed },
    body() {
      const body = { ...given.body(), traces: traces.value, seed: seed.value };
      const most = Math.floor(MOST_FLOWS / (body.months * given.sites.length));
      if (body.traces > most)
        traces.fail(`this screen takes ${count(most, "trace")} of this length; the API gives more`);
      return body;
    },
    content: chart.node,
    show: (answer, body) => show(chart, site.value, answer, body),
  });
  site.control.addEventListener("input", () => question.redraw());
  const { start, months, recent } = given.fields;
  return {
    fields: { upload, site, ...given.fields, traces, seed },
    inputs: [upload, start, site, months, traces, seed].map((field) => field.node),
    questions: [question],
    cards: [question.node, card(recent.node)],
    example,
    take: given.take,
    arrange: given.arrange,
    clock: start,
    dated: [recent],
  };
}
