// Storage: enter a withdrawal, see the risk; the most that is safe; and a second plan beside the first.

import { Chart } from "../charts.js";
import { dayName } from "../dates.js";
import { button, el, fill, say, strong } from "../dom.js";
import { EXAMPLE, NumberField, Slider, ifValid } from "../fields.js";
import { chance, count, exact, number, roundedDown, roundedUp, tidy, withUnit } from "../format.js";
import { Question } from "../question.js";
import { exampleOf, pair } from "../screen.js";
import { Upload } from "../upload.js";
import { WeeklyField, daily, levelAt, shaped } from "./storage_season.js";
import { TAKEN, situation } from "./storage_situation.js";
import { drawFan, drawHistogram, drawLevels, drawPlans, drawTradeoff, odds, planTable } from "./storage_views.js";

const OUTLOOK = "/v1/storage/outlook";
const SAFE = "/v1/storage/safe-withdrawal";

const perDay = (rate, unit) => `${withUnit(exact(daily(rate)), unit)} a day${Array.isArray(rate) ? " on average" : ""}`;

const planOf = (given, withdrawal) => ({ ...given.body(), withdrawal: shaped(withdrawal.value, given.fields.pattern) });

function outlookQuestion(given, withdrawal) {
  const [fan, histogram, classes] = [new Chart(270), new Chart(220), el("div.stack")];
  const { level_table: table, level_unit: levelUnit } = given.spec;
  const heights = table && new Chart(220);
  return new Question({
    route: OUTLOOK,
    fields: { ...given.paths, withdrawal },
    body: () => planOf(given, withdrawal),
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
        ${count(body.weeks, "week")} of ${dayName(body.date)} is ${strong(chance(answer.depletion_risk))}.`;
    },
  });
}

function safeQuestion(given, { accepted, curve }, sliders, outlook) {
  const chart = new Chart(240);
  let last;
  const adopt = button(
    "Use as my withdrawal",
    () => safe.answer && sliders[0].choose(roundedDown(safe.answer.withdrawal)),
  );
  const safe = new Question({
    title: "The safe withdrawal",
    route: SAFE,
    leader: outlook,
    fields: {
      ...given.paths,
      max_risk: accepted,
      get floor() {
        return curve.text ? curve : given.paths.floor;
      },
    },
    body: () => ({
      ...given.body(),
      floor: curve.value ?? given.paths.floor.value,
      pattern: given.fields.pattern.value,
      max_risk: accepted.value,
    }),
    controls: [accepted.node, curve.node, adopt],
    content: chart.node,
    show(answer, body) {
      if (answer !== last) {
        // The sliders span the withdrawals over which the risk changes.
        const end = Math.max(answer.tradeoff.at(-1).withdrawal, ifValid(() => sliders[0].value) ?? 0);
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
    name: "two-plans",
    leader: outlook,
    plans: ["Your plan", "Second plan"],
    route: OUTLOOK,
    fields: { ...given.paths, withdrawal },
    body: () => planOf(given, withdrawal),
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
  const { spec, unit } = model;
  const given = situation(model);
  const example = { ...exampleOf(model, SAFE), ...exampleOf(model, OUTLOOK) };
  const options = { unit: `${unit} a day`, least: 0, end: 1 };
  const sliders = [new Slider("Withdrawal", null, options), new Slider("Second plan", null, options)];
  const [withdrawal, second] = sliders;
  const safety = {
    accepted: new NumberField("Accepted risk", example.max_risk ?? 0.05, { percent: true, least: 0.1, most: 99 }),
    curve: new WeeklyField("Rule curve", given.fields.weeks, { unit, hint: "A floor for each week. Optional." }),
  };
  // A model that was made from coefficients knows no columns.
  const upload =
    !spec.coefficients && new Upload("Your own records", "Daily, with the columns that it was trained on.", model);
  const outlook = outlookQuestion(given, withdrawal);
  return {
    fields: { ...(upload && { upload }), withdrawal, ...given.fields, second, ...safety },
    inputs: [withdrawal.node, upload.node, given.state, given.plan],
    questions: [outlook, safeQuestion(given, safety, sliders, outlook), secondQuestion(given, second, outlook)],
    example,
    taken: TAKEN,
    take(request, source, limits) {
      const rate = daily(request.withdrawal);
      withdrawal.offer(source === EXAMPLE ? Number(rate.toPrecision(3)) : rate, source);
      const end = roundedUp(2 * rate || spec.capacity / 42);
      second.offer(roundedDown(0.75 * rate || end / 2), source);
      sliders.forEach((slider) => slider.reach(end));
      return given.take(request, source, limits);
    },
    arrange: given.arrange,
    clock: given.fields.date,
    dated: given.dated,
  };
}
