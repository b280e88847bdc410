// Quality: the days ahead and the last days against a limit, and the chance of breaching a rule on events.

import { Problem, get } from "../api.js";
import { addDays, dayName } from "../dates.js";
import { el, fill, say, strong } from "../dom.js";
import { DateField, EXAMPLE, NumberField } from "../fields.js";
import { chance, count, exact, number, withUnit } from "../format.js";
import { LEVELS, points } from "../layers.js";
import { Question, SEED } from "../question.js";
import { card, exampleOf, greatest } from "../screen.js";
import { siteRoute } from "../sites/status.js";
import { Upload } from "../upload.js";
import { Bands, Limit } from "./bands.js";
import { Days } from "./days.js";

const COMPLIANCE = "/v1/quality/compliance";
const FORECAST = "/v1/quality/forecast";
// The days ahead are drawn after so many days of readings.
const SHOWN_BEFORE = 7;
const YEAR = 365;

/** Every name by which the service speaks of the table of days. */
const pathsOf = (days) =>
  Object.fromEntries(["history", "drivers", "measured", ...days.names].map((name) => [name, days.week]));

function readings(days, start) {
  const measured = days.measured(start);
  return measured && points(measured.date, measured[days.spec.target], { label: "Measured", size: 7 });
}

/** With room for whole columns at both ends, so that the two charts line up. */
const dayAxis = (first, last, days) => ({
  type: "date",
  range: [`${addDays(first, -1)} 12:00`, `${last} 12:00`],
  tickformat: days > 200 ? "%b\n%Y" : "%-d %b",
  ...(days < 6 && { dtick: 86_400_000 }),
});

function forecastQuestion(model, days, feared) {
  const { target } = model.spec;
  const { threshold, chanceOf, anyOf } = feared;
  const bands = new Bands(feared);
  return new Question({
    title: "The days ahead",
    route: FORECAST,
    fields: { ...pathsOf(days), thresholds: threshold },
    body: () => ({ model: model.label, levels: LEVELS, thresholds: [threshold.value], seed: SEED, ...days.split }),
    content: bands.nodes,
    show(answer) {
      const { predictions } = answer;
      const x = predictions.map((prediction) => prediction.date);
      const beside = readings(days, addDays(x[0], -SHOWN_BEFORE));
      const start = addDays(x[0], beside ? -SHOWN_BEFORE : 0);
      const axis = dayAxis(start, x.at(-1), x.length + (beside ? SHOWN_BEFORE : 0));
      const worded = bands.draw(answer, { title: target, heading: "Day", x, names: x.map(dayName), axis, beside });
      const limit = `${feared.word} ${withUnit(exact(answer.thresholds[0]), answer.unit)}`;
      const [ever, day] = [strong(chance(anyOf(answer))), greatest(predictions, chanceOf)];
      if (x.length === 1) {
        return say`On ${dayName(x[0])}, the chance of ${target} ${limit} is ${ever}; expect ${worded(day)}.`;
      }
      return say`In the ${count(x.length, "day")} from ${dayName(x[0])}, the chance of ${target} ${limit} on at
        least one day is ${ever}. The riskiest day is ${dayName(day.date)}: expect ${worded(day)}.`;
    },
  });
}

/** What an estimate of the day `date` is, where a reader may take it for something else. */
function estimateNote({ spec, unit }, days, date) {
  const reading = days.measured(date)?.[spec.target][0];
  if (reading !== undefined) return `That is the model's estimate; the reading was ${withUnit(exact(reading), unit)}.`;
  if (!spec.horizon_days || days.isForecast) return null;
  const reach = count(spec.horizon_days, "day");
  return `The forecast reaches only ${reach}, so another model estimates each day from the values in the table. Keep to ${reach} ahead for the forecast, which alerts use.`;
}

function predictQuestion(model, days, feared, span) {
  const { target, lead_days: lead } = model.spec;
  const { threshold, chanceOf } = feared;
  const bands = new Bands(feared);
  return new Question({
    title: model.spec.horizon_days && "Estimates for the day itself",
    controls: span.node,
    route: "/v1/quality/predict",
    fields: { ...pathsOf(days), thresholds: threshold, start: span },
    body: () => ({
      model: model.label,
      levels: LEVELS,
      thresholds: [threshold.value],
      start: days.startAt(addDays(days.last.value, 1 - span.value)),
      history: days.history(lead, days.isForecast && days.last.value),
    }),
    content: bands.nodes,
    show(answer) {
      const { predictions } = answer;
      const x = predictions.map((prediction) => prediction.date);
      const axis = dayAxis(x[0], x.at(-1), x.length);
      const view = { title: target, heading: "Day", x, names: x.map(dayName), axis, beside: readings(days, x[0]) };
      const worded = bands.draw(answer, view);
      const ahead = predictions.filter((prediction) => prediction.date > days.last.complete);
      const day = ahead.length ? greatest(ahead, chanceOf) : predictions.at(-1);
      const which = ahead.length > 1 && `, the riskiest of the ${ahead.length} days ahead`;
      const note = estimateNote(model, days, day.date);
      return say`On ${dayName(day.date)}${which}, the chance of ${target} ${feared.word}
        ${withUnit(exact(answer.thresholds[0]), answer.unit)} is ${strong(chance(chanceOf(day)))}; expect ${worded(day)}.${note && [" ", el("span.aside", note)]}`;
    },
  });
}

function complianceQuestion(model, days, { threshold, allowed, window, start }) {
  const figures = el("dl.figures");
  const figure = (name, value) => el("div", el("dt", name), el("dd", value));
  return new Question({
    title: "Compliance",
    route: COMPLIANCE,
    fields: { ...pathsOf(days), start, threshold, max_events: allowed, window_days: window },
    body() {
      const history = days.history();
      const first = start.value ?? days.startAt(addDays(history.date.at(-1), 1 - window.value));
      const rule = { threshold: threshold.value, max_events: allowed.value, window_days: window.value };
      return { model: model.label, ...rule, seed: SEED, start: first, history, measured: days.measured(first) };
    },
    controls: [allowed.node, window.node, start.node],
    content: [
      figures,
      el("p.hint", "An event is a run of days above the limit. A day without a reading is simulated."),
    ],
    show(answer, body) {
      const { measured_days: read, measured_events: events } = answer;
      fill(figures, [
        figure("Days in the period", exact(answer.days)),
        figure("Events measured", read ? exact(events) : "–"),
        figure("Expected events", number(answer.expected_events)),
        figure("Expected days above", number(answer.expected_days)),
      ]);
      const basis = read
        ? `That counts ${count(events, "event")} already measured, in the readings of ${count(read, "day")}.`
        : `No readings ${body.measured ? "could be used" : "are given"}, so events that have already happened do not count.`;
      return say`From ${dayName(body.start)} to ${dayName(body.history.date.at(-1))}, the chance of more than
        ${count(body.max_events, "event")} above ${withUnit(exact(answer.threshold), answer.unit)} within
        ${count(body.window_days, "day")} is ${strong(chance(answer.breach_probability))}. ${basis}`;
    },
  });
}

/** A site's request as the screen takes it, the last day measured, and what is left out. */
function ofSite({ history, drivers, start }, { lead_days: lead }) {
  const end = history.date.at(-1 - lead);
  const last = start && start < end ? addDays(start, -1) : end;
  const isEnsemble = Array.isArray(drivers);
  return {
    days: { history, drivers: isEnsemble ? null : drivers },
    last,
    unused: isEnsemble ? ["an ensemble of drivers"] : [],
  };
}

/** The readings of the year before a site's run, which its request holds only if the model predicts from them. */
async function siteReadings({ site }, days) {
  const { target } = days.spec;
  const period = new URLSearchParams({ from: addDays(days.last.value, -YEAR), to: days.last.value });
  try {
    const { series } = await get(`${siteRoute(site)}/readings?${period}`);
    const found = series.find(({ name, role }) => name === target && role === "observed");
    const isSound = (_, at) => !found.doubted.includes(found.times[at]);
    if (found) days.takeReadings({ date: found.times.filter(isSound), [target]: found.values.filter(isSound) });
  } catch (error) {
    // The compliance card says that it has no readings.
    if (!(error instanceof Problem)) throw error;
  }
}

export function quality(model) {
  const { spec } = model;
  const example = exampleOf(model, COMPLIANCE);
  const days = new Days(model);
  const feared = new Limit(model.unit);
  const { threshold, side } = feared;
  const span = new NumberField("Past days to show", 30, { whole: true, least: 1, most: 3660 });
  const rule = {
    threshold,
    allowed: new NumberField("Events allowed", null, { whole: true, least: 0 }),
    window: new NumberField("Window", YEAR, { unit: "days", whole: true, least: 1 }),
    start: new DateField("Counting from", { optional: true, hint: "If blank, one window." }),
  };
  const hint = `Daily or finer, best with two years of ${days.names.join(", ")}.`;
  const upload = new Upload("Your own records", hint, model, { route: COMPLIANCE });
  const ahead = spec.horizon_days && forecastQuestion(model, days, feared);
  const daily = predictQuestion(model, days, feared, span);
  const questions = [ahead, daily, complianceQuestion(model, days, rule)].filter(Boolean);
  const { last, week, records, readings } = days;
  return {
    fields: { upload, last, ...rule, side, span, week, records, readings },
    inputs: [upload.node, last.node, threshold.node, side.node],
    questions,
    cards: [card(week.node, records.node), questions.map((question) => question.node)],
    // The forecast ends at its horizon, and the riskiest of the days that were given may lie beyond.
    leader: () => (days.isForecast ? ahead : daily),
    example,
    taken: ["history", "drivers"],
    take(request, source, limits, isSite) {
      const site = isSite && ofSite(request, spec);
      days.take(site ? site.days : request, source, site ? site.last : undefined);
      feared.take(request, source, limits);
      if (source === EXAMPLE) rule.allowed.give(request.max_events, source);
      const yearBack = addDays(week.end ?? last.value, 1 - YEAR);
      rule.start.offer(!site && request.start > yearBack ? request.start : null, source);
      return site?.unused;
    },
    complete: (origin) => !spec.use_last_reading && siteReadings(origin, days),
    arrange() {
      days.arrange();
      feared.arrange(questions);
      // The forecast and the estimates are two models, which may disagree. Only one speaks of the days to come.
      if (ahead) ahead.node.hidden = !days.isForecast;
    },
    clock: last,
    dated: [week, records, rule.start],
  };
}
