// Storage: enter a withdrawal, see the risk; the most that is safe; and a second plan beside the first.

import { Chart } from "../charts.js";
import { dayName, today } from "../dates.js";
import { button, el, fill, folded, say, strong } from "../dom.js";
import { DateField, ListField, NumberField, Slider } from "../fields.js";
import { chance, count, exact, number, roundedDown, roundedUp, tidy, withUnit } from "../format.js";
import { LEVELS } from "../layers.js";
import { Question, SEED } from "../question.js";
import { exampleOf, inputOf, pair, screen } from "../screen.js";
import { LevelField, WeeklyField, daily, levelAt, seasonalVolume, shaped } from "./storage_season.js";
import { drawFan, drawHistogram, drawLevels, drawPlans, drawTradeoff, odds, planTable } from "./storage_views.js";

const OUTLOOK = "/v1/storage/outlook";
const SAFE = "/v1/storage/safe-withdrawal";

const perDay = (rate, unit) => `${withUnit(exact(daily(rate)), unit)} a day${Array.isArray(rate) ? " on average" : ""}`;

/** What every question of this screen is told. */
function situation(model) {
  const { unit } = model;
  const example = exampleOf(model, SAFE);
  const capacity = `Capacity is ${withUnit(exact(model.spec.capacity), unit)}.`;
  const floor = new NumberField("Keep storage above", example.floor, { unit, least: 0, optional: true });
  floor.control.placeholder = "Unusable storage";
  const fields = {
    storage: new NumberField("Storage now", example.storage, { unit, least: 0, hint: capacity }),
    unusable: floor,
    floor,
    release: new NumberField("Release", daily(example.release), { unit: `${unit} a day`, least: 0 }),
    date: new DateField("First day", example.date ?? today()),
    weeks: new NumberField("Weeks ahead", example.weeks ?? 6, { whole: true, least: 1 }),
    recent_inflow: new ListField("Recent inflow", example.recent_inflow, {
      unit: `${unit} a week`,
      gaps: true,
      hint: "Oldest first, ending just before the first day. A dash is a missing week.",
    }),
    inflow_odds: new ListField(
      "Seasonal outlook",
      example.inflow_odds?.map((share) => tidy(100 * share)),
      {
        unit: "%",
        hint: "Chances of a dry, a normal and a wet spell, such as 65 25 10. Optional.",
      },
    ),
  };
  const { spec } = model;
  const volume = seasonalVolume(unit);
  const levels = spec.level_table && {
    water_level: new LevelField("Water level now", fields.storage, spec),
    floor_level: new LevelField("Keep the level above", floor, spec),
  };
  const pattern = new WeeklyField("Demand pattern", fields.weeks, {
    hint: "A weight for each week, such as 1 1 2 3 3 2. A withdrawal is then the mean rate. Optional.",
  });
  Object.assign(fields, volume.fields, levels, { pattern });
  const inflowOdds = () => {
    const given = fields.inflow_odds.value;
    const total = given.reduce((sum, share) => sum + share, 0);
    if (!given.length) return undefined;
    // Outlooks are published in whole per cent, and an even one as 33 33 33.
    if (given.length !== 3 || Math.abs(total - 100) > 1) fields.inflow_odds.fail("give three that add up to 100");
    return given.map((share) => tidy(share / total));
  };
  // A level only fills in its volume, so one that is at fault must stop the question.
  const checkLevels = () => Object.values(levels ?? {}).forEach((field) => field.value);
  const body = () => ({
    ...checkLevels(),
    model: example.model,
    ...Object.fromEntries(
      ["storage", "release", "date", "weeks", "recent_inflow"].map((key) => [key, fields[key].value]),
    ),
    inflow_odds: inflowOdds(),
    seasonal_volume: volume.value(),
    unusable: floor.value,
    levels: LEVELS,
    seed: SEED,
  });
  const inflow = folded(
    "Inflow",
    inputOf(model, "recent_inflow") && fields.recent_inflow.node,
    fields.inflow_odds.node,
  );
  // What shapes the answer should not be out of sight.
  inflow.open = Boolean(example.inflow_odds || example.recent_inflow?.length);
  const { storage: stored, water_level: level, floor_level: lowest, release, date, weeks } = fields;
  const nodes = [stored, level, floor, lowest, release, date, weeks].filter(Boolean).map((field) => field.node);
  const plan = (withdrawal) => ({ ...body(), withdrawal: shaped(withdrawal.value, pattern) });
  return { spec, fields, body, plan, nodes: [...nodes, inflow, volume.node, folded("Plan by week", pattern.node)] };
}

function outlookQuestion(given, withdrawal) {
  const [fan, histogram, classes] = [new Chart(270), new Chart(220), el("div.stack")];
  const { level_table: table, level_unit: levelUnit } = given.spec;
  const heights = table && new Chart(220);
  return new Question({
    route: OUTLOOK,
    fields: { ...given.fields, withdrawal },
    body: () => given.plan(withdrawal),
    content: [fan.node, heights?.node, pair(histogram.node, classes)],
    show(answer, body) {
      drawFan(fan, answer, body);
      drawHistogram(histogram, answer);
      fill(classes, odds(answer));
      const [start, lowest] = [body.storage, answer.limits.unusable].map((volume) => table && levelAt(table, volume));
      if (table) drawLevels(heights, answer, { start, lowest, unit: levelUnit });
      const level = Number.isFinite(lowest) ? ` (a level of ${withUnit(exact(lowest), levelUnit)})` : "";
      const floor = withUnit(exact(answer.limits.unusable), answer.unit) + level;
      return say`Withdrawing ${perDay(body.withdrawal, answer.unit)}, the chance of falling below ${floor} within
        ${count(body.weeks, "week")} is ${strong(chance(answer.depletion_risk))}.`;
    },
  });
}

function safeQuestion(model, given, sliders, outlook) {
  const options = { percent: true, least: 0.1, most: 99 };
  const accepted = new NumberField("Accepted risk", exampleOf(model, SAFE).max_risk ?? 0.05, options);
  const curve = new WeeklyField("Rule curve", given.fields.weeks, {
    unit: model.unit,
    hint: "A floor for each week. Optional.",
  });
  const chart = new Chart(240);
  let last;
  const adopt = button(
    "Use as my withdrawal",
    () => safe.answer && sliders[0].choose(roundedDown(safe.answer.withdrawal)),
  );
  const safe = new Question({
    title: "The safe withdrawal",
    route: SAFE,
    fields: { ...given.fields, floor: curve, max_risk: accepted },
    body: () => ({
      ...given.body(),
      floor: curve.value ?? given.fields.floor.value,
      pattern: given.fields.pattern.value,
      max_risk: accepted.value,
    }),
    controls: [accepted.node, curve.node, adopt],
    content: chart.node,
    show(answer, body) {
      if (answer !== last) {
        // The sliders span the withdrawals over which the risk changes.
        const end = Math.max(answer.tradeoff.at(-1).withdrawal, Number(sliders[0].control.value) || 0);
        sliders.forEach((slider) => slider.reach(roundedUp(end)));
        last = answer;
      }
      adopt.disabled = !answer.feasible;
      // The plan's own risk is of the one floor, so it has no place on a rule curve's chart.
      const flat = !Array.isArray(answer.floor);
      const own = flat && outlook.answer && [daily(outlook.request.withdrawal), outlook.answer.depletion_risk];
      drawTradeoff(chart, answer, own);
      const floor = flat ? withUnit(exact(answer.floor), answer.unit) : "the rule curve";
      if (!answer.feasible) {
        return say`${strong("No withdrawal is safe.")} With none at all, the chance of falling below ${floor} is
          ${chance(answer.risk)}.`;
      }
      const peak = perDay(roundedDown(Math.max(...answer.withdrawal_by_week)), answer.unit);
      const shape = body.pattern ? ` on average, and ${peak} at the peak,` : "";
      return say`Up to ${strong(perDay(roundedDown(answer.withdrawal), answer.unit))}${shape} keeps the chance of
        falling below ${floor} to ${exact(tidy(100 * answer.max_risk))}% or less.`;
    },
  });
  return safe;
}

function secondQuestion(given, withdrawal, outlook) {
  const [chart, figures] = [new Chart(240), el("div")];
  return new Question({
    title: "Two plans side by side",
    route: OUTLOOK,
    fields: { ...given.fields, withdrawal },
    body: () => given.plan(withdrawal),
    controls: withdrawal.node,
    content: pair(chart.node, figures),
    show(answer, body) {
      const own = outlook.answer && { name: "Your plan", answer: outlook.answer, body: outlook.request };
      const plans = [own, { name: "Second plan", answer, body }];
      drawPlans(chart, plans);
      fill(figures, planTable(plans.filter(Boolean)));
      const against = own && `, against ${chance(own.answer.depletion_risk)} for your plan`;
      const median = withUnit(number(answer.weeks.at(-1).quantiles[2]), answer.unit);
      return say`At ${perDay(body.withdrawal, answer.unit)} the risk is ${strong(chance(answer.depletion_risk))}${against},
        and about ${median} is left on ${dayName(answer.weeks.at(-1).date)}.`;
    },
  });
}

export function storage(model) {
  const given = situation(model);
  const planned = Number(daily(exampleOf(model, OUTLOOK).withdrawal).toPrecision(3));
  const options = { unit: `${model.unit} a day`, least: 0, end: roundedUp(2 * planned || model.spec.capacity / 42) };
  const sliders = [
    new Slider("Withdrawal", planned, options),
    new Slider("Second plan", roundedDown(0.75 * planned || options.end / 2), options),
  ];
  const outlook = outlookQuestion(given, sliders[0]);
  outlook.followers = [safeQuestion(model, given, sliders, outlook), secondQuestion(given, sliders[1], outlook)];
  return screen({ inputs: [sliders[0].node, given.nodes], questions: [outlook, ...outlook.followers] });
}
