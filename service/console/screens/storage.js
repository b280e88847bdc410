// Storage: enter a withdrawal, see the risk; the most that is safe; and a second plan beside the first.

import { Chart } from "../charts.js";
import { dayName } from "../dates.js";
import { button, el, fill, say, strong } from "../dom.js";
import { EXAMPLE, NumberField, Slider, ifValid } from "../fields.js";
import { chance, count, exact, number, roundedDown, roundedUp, tidy, withUnit } from "../format.js";
import { Question } from "../question.js";
import { exampleOf, pair } from "../screen.js";
import { Upload } from "../upload.js";
import { daily, levelAt, shaped } from "./storage_season.js";
import { TAKEN, situation } from "./storage_situation.js";
import { drawFan, drawHistogram, drawLevels, drawPlans, drawTradeoff, odds, planTable } from "./storage_views.js";

const OUTLOOK = "/v1/storage/outlook";
const SAFE = "/v1/storage/safe-withdrawal";

const perDay = (rate, unit) => `${withUnit(exact(daily(rate)), unit)} a day${Array.isArray(rate) ? " on average" : ""}`;

/** The outlook's request. Unless the withdrawal `isUsual`, it is a plan. */
function planOf(given, withdrawal, isUsual) {
  const unplanned = [isUsual && "withdrawal", given.unplanned.release.value && "release"].filter(Boolean);
  return {
    ...given.body(),
    withdrawal: isUsual ? withdrawal.value : shaped(withdrawal.value, given.fields.pattern),
    unplanned: unplanned.length ? unplanned : undefined,
  };
}

/** What the headline takes the outflows to be. */
function outflows({ withdrawal, unplanned = [] }, unit) {
  const rate = perDay(withdrawal, unit);
  if (unplanned.includes("withdrawal"))
    return `With ${unplanned.join(" and ")} as usually run, from ${rate} withdrawn now`;
  return `Withdrawing ${rate}${unplanned.length ? ", with release as usually run" : ""}`;
}

function outlookQuestion(given, withdrawal) {
  const [fan, histogram, classes] = [new Chart(270), new Chart(220), el("div.stack")];
  const { level_table: table, level_unit: levelUnit } = given.spec;
  const heights = table && new Chart(220);
  const { pattern } = given.fields;
  return new Question({
    route: OUTLOOK,
    fields: { ...given.paths, withdrawal },
    body: () => planOf(given, withdrawal, given.unplanned.withdrawal.value),
    cautions: (body) =>
      body.unplanned?.includes("withdrawal") && pattern.text
        ? [{ text: "the pattern is not used until you take the withdrawal as a plan", field: pattern }]
        : [],
    content: [fan.node, heights?.node, pair(histogram.node, classes)],
    show(answer, body) {
      drawFan(fan, answer, body);
      drawHistogram(histogram, answer, body);
      fill(classes, odds(answer));
      const [start, lowest] = [body.storage, answer.limits.unusable].map((volume) => table && levelAt(table, volume));
      if (table)
        drawLevels(heights, answer, {
          start,
          lowest,
          curve: body.floor?.map((volume) => levelAt(table, volume)),
          unit: levelUnit,
        });
      const level = Number.isFinite(lowest) ? ` (a level of ${withUnit(exact(lowest), levelUnit)})` : "";
      const floor = body.floor ? "the rule curve" : withUnit(exact(answer.limits.unusable), answer.unit) + level;
      return say`${outflows(body, answer.unit)}, the chance of falling below ${floor} within
        ${count(body.weeks, "week")} of ${dayName(body.date)} is ${strong(chance(answer.depletion_risk))}.`;
    },
  });
}

function safeQuestion(given, accepted, sliders, outlook) {
  const chart = new Chart(240);
  const { curve, unusable } = given.fields;
  let last;
  const adopt = button("Use as my withdrawal", () => {
    if (!safe.answer) return;
    given.unplanned.withdrawal.give(false, null);
    sliders[0].choose(roundedDown(safe.answer.withdrawal));
  });
  const safe = new Question({
    title: "The safe withdrawal",
    route: SAFE,
    leader: outlook,
    fields: {
      ...given.paths,
      max_risk: accepted,
      get floor() {
        return curve.text ? curve : unusable;
      },
    },
    body: () => ({
      ...given.body(),
      floor: curve.value ?? unusable.value,
      pattern: given.fields.pattern.value,
      max_risk: accepted.value,
    }),
    controls: [accepted.node, adopt],
    content: chart.node,
    show(answer, body) {
      if (answer !== last) {
        // The sliders span the withdrawals over which the risk changes.
        const end = Math.max(answer.tradeoff.at(-1).withdrawal, ifValid(() => sliders[0].value) ?? 0);
        sliders.forEach((slider) => slider.reach(roundedUp(end)));
        last = answer;
      }
      adopt.disabled = !answer.feasible;
      // The chart is of plans, so an outlook with an unplanned outflow has no place on it.
      const own = outlook.answer &&
        !outlook.request.unplanned && [daily(outlook.request.withdrawal), outlook.answer.depletion_risk];
      drawTradeoff(chart, answer, own);
      const floor = Array.isArray(answer.floor) ? "the rule curve" : withUnit(exact(answer.floor), answer.unit);
      const held =
        given.unplanned.release.value && ` That takes the release as a plan of ${perDay(body.release, answer.unit)}.`;
      if (!answer.feasible) {
        return say`${strong("No withdrawal is safe.")} With none at all, the chance of falling below ${floor} is
          ${chance(answer.risk)}.${held}`;
      }
      const peak = perDay(roundedDown(Math.max(...answer.withdrawal_by_week)), answer.unit);
      const shape = body.pattern ? ` on average, and ${peak} at the peak,` : "";
      return say`Up to ${strong(perDay(roundedDown(answer.withdrawal), answer.unit))}${shape} keeps the chance of
        falling below ${floor} to ${exact(tidy(100 * answer.max_risk))}% or less.${held}`;
    },
  });
  return safe;
}

function secondQuestion(given, withdrawal, outlook) {
  const [chart, figures] = [new Chart(240), el("div")];
  const second = new Question({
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
      const isUsual = outlook.request?.unplanned?.includes("withdrawal");
      const name = (second.plans[0] = isUsual ? "As usually run" : "Your plan");
      const own = outlook.answer && { name, answer: outlook.answer, body: outlook.request };
      const plans = [own, { name: "Second plan", answer, body }];
      drawPlans(chart, plans);
      fill(figures, planTable(plans.filter(Boolean)));
      const against =
        own && `, against ${chance(own.answer.depletion_risk)} ${isUsual ? "as usually run" : "for your plan"}`;
      const median = withUnit(number(answer.weeks.at(-1).quantiles[2]), answer.unit);
      return say`At ${perDay(body.withdrawal, answer.unit)} the risk is ${strong(chance(answer.depletion_risk))}${against},
        and about ${median} is left on ${dayName(answer.weeks.at(-1).date)}.`;
    },
  });
  return second;
}

export function storage(model) {
  const { spec, unit } = model;
  const given = situation(model);
  const example = { ...exampleOf(model, SAFE), ...exampleOf(model, OUTLOOK) };
  const options = { unit: `${unit} a day`, least: 0, end: 1 };
  const sliders = [new Slider("Withdrawal", null, options), new Slider("Second plan", null, options)];
  const [withdrawal, second] = sliders;
  const accepted = new NumberField("Accepted risk", example.max_risk ?? 0.05, { percent: true, least: 0.1, most: 99 });
  // Whoever changes a site's withdrawal asks "what if", and the usual operation would soon undo the change.
  const usual = given.unplanned.withdrawal;
  withdrawal.node.addEventListener("input", () => usual.offer(false, usual.source));
  // A model that was made from coefficients knows no columns.
  const upload =
    !spec.coefficients && new Upload("Your own records", "Daily, with the columns that it was trained on.", model);
  const outlook = outlookQuestion(given, withdrawal);
  return {
    fields: { ...(upload && { upload }), withdrawal, ...given.fields, second, accepted },
    inputs: [withdrawal.node, usual.node, upload.node, given.state, given.plan],
    questions: [outlook, safeQuestion(given, accepted, sliders, outlook), secondQuestion(given, second, outlook)],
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
