// Extremes: how rare a peak is, on the return-period curve.

import { Chart, RED } from "../charts.js";
import { aside, el, fill, say, strong } from "../dom.js";
import { ListField, NumberField } from "../fields.js";
import { chance, count, exact, formatFor, number, percent, titled, withUnit } from "../format.js";
import { band, limit, line, points } from "../layers.js";
import { wholeItems } from "../numbers.js";
import { Question } from "../question.js";
import { exampleOf } from "../screen.js";
import { table } from "../tables.js";

const ROUTE = "/v1/extremes/estimate";
const [SHORTEST, LONGEST, CURVE_POINTS] = [1.1, 1e6, 40];
const TICKS = [2, 5, 10, 20, 50, 100, 200, 500, 1000, 1e4, 1e5, 1e6];

const years = (period) => (period >= LONGEST * 0.999 ? "a million or more" : number(Number(period.toPrecision(2))));

/** The curve ends at the longest period asked for, so that it brings no warning of its own. */
function curveTo(longest) {
  const period = (_, at) => Number((SHORTEST * (longest / SHORTEST) ** (at / CURVE_POINTS)).toPrecision(4));
  return Array.from({ length: CURVE_POINTS }, period);
}

function show(chart, list, target, answer) {
  const {
    unit,
    values: [value],
    return_periods: [period],
    return_period_intervals: [[soonest, latest]],
  } = answer;
  const rows = answer.asked_return_periods.map((asked, at) => [
    asked,
    answer.return_levels[at],
    ...answer.return_level_intervals[at],
  ]);
  const curve = rows.toSorted((a, b) => a[0] - b[0]);
  const [x, best, low, high] = [0, 1, 2, 3].map((place) => curve.map((row) => row[place]));
  const format = formatFor([...low, ...high]);
  const interval = `${percent(answer.confidence)} interval`;
  const tips = curve.map((row) => [`Once in ${years(row[0])} years`, withUnit(format(row[1]), unit)]);
  const layers = [
    band(x, low, high, { label: interval }),
    line(x, best, { label: "Best estimate", tips }),
    limit(value, `Your peak, ${withUnit(exact(value), unit)}`),
    period >= x[0] && period <= x.at(-1) && points([period], [value], { colour: RED, symbol: "diamond", size: 14 }),
  ];
  const axis = { type: "log", title: "Return period (years)", tickvals: TICKS, ticktext: TICKS.map(exact) };
  chart.draw(titled(`Yearly peak, from ${count(answer.years, "year")} of records`, unit), layers, { x: axis });
  const asked = rows.slice(0, -CURVE_POINTS);
  const cells = (row) => [
    count(row[0], "year").replace(" ", "\u00a0"),
    chance(1 / row[0]),
    format(row[1]),
    `${format(row[2])} to ${format(row[3])}`,
  ];
  fill(list, table("Return levels", ["Once in", "Chance in a year", titled("Peak", unit), interval], asked.map(cells)));
  const often = period < 1.05 ? strong("nearly every year") : ["about ", strong(`once in ${years(period)} years`)];
  const [from, to] = [soonest, latest].map(years);
  const range = from !== to && [" ", aside(`${interval} ${from} to ${to} years`)];
  return say`A peak of ${target} above ${withUnit(exact(value), unit)} comes ${often}${range}.`;
}

export function extremes(model) {
  const value = new NumberField("Peak", null, { unit: model.unit });
  const periods = new ListField("Return periods", {
    unit: "years",
    items: wholeItems,
    hint: "The curve ends at the longest.",
  });
  const confidence = new NumberField("Confidence", 0.9, { percent: true, least: 50, most: 99 });
  const fields = { values: value, return_periods: periods, confidence };
  const [chart, list] = [new Chart(340), el("div")];
  const question = new Question({
    route: ROUTE,
    fields,
    body() {
      const asked = periods.value;
      if (!asked.length || asked.some((period) => period <= 1)) periods.fail("give one or more, each above 1");
      const all = [...asked, ...curveTo(Math.max(...asked))];
      return { model: model.label, values: [value.value], confidence: confidence.value, return_periods: all };
    },
    content: [chart.node, list],
    show: (answer) => show(chart, list, model.spec.target, answer),
  });
  return {
    fields,
    inputs: [value.node, periods.node, confidence.node],
    questions: [question],
    example: exampleOf(model, ROUTE),
    take(request, source) {
      value.give(request.values[0], source);
      periods.value = [...new Set([...request.return_periods, 100])];
    },
    dated: [value],
  };
}
