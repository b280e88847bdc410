// The charts and tables of the storage screen.

import { BLUE, GREY, INK, RED } from "../charts.js";
import { dayName } from "../dates.js";
import { chance, exact, extent, formatFor, number, roundedDown, titled, withUnit } from "../format.js";
import { LEVELS, PERCENT_AXIS, band, columns, fan, limit, line, points } from "../layers.js";
import { bars, table } from "../tables.js";
import { daily } from "./storage_season.js";

const DAYS = { type: "date", tickformat: "%-d %b" };

/** Storage from the first day, when it is known exactly. */
function course(answer, body) {
  const days = [answer.date, ...answer.weeks.map((week) => week.date)];
  return { days, quantiles: [LEVELS.map(() => body.storage), ...answer.weeks.map((week) => week.quantiles)] };
}

/** A floor for the end of each of `weeks`. */
const ruleCurve = (weeks, floors) =>
  line(
    weeks.map((week) => week.date),
    floors,
    { label: "Rule curve", colour: RED, width: 1.5, dash: "dash" },
  );

/** The floor or the rule curve, and the capacity unless it is so far off that it would flatten the rest. */
function limits({ limits: { unusable, capacity }, weeks, unit }, { floor }, quantiles) {
  const [low, high] = extent([unusable, ...quantiles.flat()]);
  return [
    floor ? ruleCurve(weeks, floor) : limit(unusable, `Floor, ${withUnit(exact(unusable), unit)}`),
    capacity < high + (high - low) / 2 && limit(capacity, "Capacity", { colour: GREY }),
  ];
}

export function drawFan(chart, answer, body) {
  const { days, quantiles } = course(answer, body);
  const layers = [fan(days, quantiles, days.map(dayName), answer.unit), limits(answer, body, quantiles)];
  chart.draw(titled("Storage", answer.unit), layers, { x: DAYS });
}

/** `start`, `lowest` and `curve` are the levels of the first day, the floor and a rule curve, where the level table has them. */
export function drawLevels(chart, { date, weeks }, { start, lowest, curve, unit }) {
  const first = start === undefined ? [] : [{ date, water_level_quantiles: LEVELS.map(() => start) }];
  const [days, quantiles] = ["date", "water_level_quantiles"].map((key) => [...first, ...weeks].map((row) => row[key]));
  const floor = curve
    ? ruleCurve(weeks, curve)
    : lowest !== undefined && limit(lowest, `Floor, ${withUnit(exact(lowest), unit)}`);
  chart.draw(titled("Water level", unit), [fan(days, quantiles, days.map(dayName), unit), floor], { x: DAYS });
}

export function drawHistogram(chart, { final, weeks, limits, unit }, { floor }) {
  const unusable = floor?.at(-1) ?? limits.unusable;
  const { edges, shares } = final.histogram;
  const format = formatFor(edges);
  const middles = shares.map((_, at) => (edges[at] + edges[at + 1]) / 2);
  const tips = shares.map((share, at) => [
    `${format(edges[at])} to ${withUnit(format(edges[at + 1]), unit)}`,
    chance(share),
  ]);
  const colour = middles.map((middle) => (middle < unusable ? RED : BLUE));
  const layers = [
    columns(middles, shares, { tips, colour }),
    unusable >= edges[0] && limit(unusable, "Floor", { on: "x" }),
  ];
  chart.draw(`Where it ends on ${dayName(weeks.at(-1).date)}`, layers, {
    x: { title: titled("Storage", unit) },
    y: PERCENT_AXIS,
  });
}

export function odds({ storage_odds: volume, spill_odds: spill, limits, unit }) {
  const row = (name, detail, size) => ({ name, detail, size, text: chance(size) });
  const [low, high] = limits.volume.map(formatFor(limits.volume));
  const [some, much] = limits.spill.map(number);
  return [
    bars(titled("Final volume", unit), [
      row("Low", `under ${low}`, volume.low),
      row("Medium", `to ${high}`, volume.medium),
      row("High", "above that", volume.high),
    ]),
    bars(titled("Total spill", unit), [
      row("None", `up to ${some}`, spill.none),
      row("Medium", `to ${much}`, spill.medium),
      row("High", "above that", spill.high),
    ]),
  ];
}

/** `plan` is the operator's withdrawal and its risk, if that has an answer. */
export function drawTradeoff(chart, { tradeoff, withdrawal, risk, max_risk: accepted, feasible, unit }, plan) {
  const tips = tradeoff.map((point) => [
    `${withUnit(number(point.withdrawal), unit)} a day`,
    `Risk: ${chance(point.depletion_risk)}`,
    `Expected spill: ${withUnit(number(point.expected_spill), unit)}`,
  ]);
  const layers = [
    line(
      tradeoff.map((point) => point.withdrawal),
      tradeoff.map((point) => point.depletion_risk),
      { tips },
    ),
    limit(accepted, "Accepted risk"),
    feasible &&
      points([roundedDown(withdrawal)], [risk], { label: "Safe withdrawal", colour: RED, symbol: "diamond", size: 14 }),
    plan && points([plan[0]], [plan[1]], { label: "Your plan", colour: INK, size: 11 }),
  ];
  chart.draw("Chance of falling below the floor", layers, {
    x: { title: unit ? `Withdrawal (${unit} a day)` : "Withdrawal a day" },
    y: PERCENT_AXIS,
  });
}

/** Each of the two `plans` is {name, answer, body}; the first may be missing. */
export function drawPlans(chart, plans) {
  const looks = [{ colour: BLUE }, { colour: INK, dash: "dash" }];
  const drawn = plans.flatMap((plan, at) =>
    plan ? [{ ...plan, ...course(plan.answer, plan.body), look: looks[at] }] : [],
  );
  const layers = drawn.flatMap(({ name, days, quantiles, look }) => {
    const at = (place) => quantiles.map((row) => row[place]);
    const tips = days.map((day, week) => [`${name}, ${dayName(day)}`, `Median: ${number(quantiles[week][2])}`]);
    return [
      band(days, at(0), at(4), { colour: look.colour, opacity: 0.12 }),
      line(days, at(2), { ...look, label: name, tips }),
    ];
  });
  const { answer, body } = drawn.at(-1);
  const guides = limits(
    answer,
    body,
    drawn.flatMap((plan) => plan.quantiles),
  );
  chart.draw(titled("Median and 90% range", answer.unit), [layers, guides], { x: DAYS });
}

export function planTable(plans) {
  const { unit } = plans[0].answer;
  const row = (name, read) => [name, ...plans.map(({ answer, body }) => read(answer, body))];
  return table(
    "The two plans",
    ["", ...plans.map((plan) => plan.name)],
    [
      row(
        titled("Withdrawal a day", unit),
        (_, { withdrawal, unplanned }) =>
          `${unplanned?.includes("withdrawal") ? "from " : ""}${exact(daily(withdrawal))}`,
      ),
      row("Falls below the floor", (answer) => chance(answer.depletion_risk)),
      row(titled("Median at the end", unit), (answer) => number(answer.weeks.at(-1).quantiles[2])),
      row(titled("1 in 20 ends below", unit), (answer) => number(answer.weeks.at(-1).quantiles[0])),
      row("Spills", (answer) => chance(1 - answer.spill_odds.none)),
      row(titled("Expected spill", unit), (answer) => number(answer.expected_spill)),
    ],
  );
}
