// Quality: the days ahead and the last days against a limit, and the chance of breaching a rule on events.

import { addDays, dayName } from "../dates.js";
import { el, fill, say, strong } from "../dom.js";
import { DateField, Invalid, NumberField } from "../fields.js";
import { chance, count, exact, number, withUnit } from "../format.js";
import { LEVELS, points } from "../layers.js";
import { Question, SEED } from "../question.js";
import { card, exampleOf, greatest, screen } from "../screen.js";
import { Bands } from "./bands.js";
import { History } from "./history.js";

const COMPLIANCE = "/v1/quality/compliance";
const FORECAST = "/v1/quality/forecast";
// The days ahead are drawn after so many days of readings.
const SHOWN_BEFORE = 7;

const clamped = (day, first, last) => (day > last || first > last ? last : day < first ? first : day);

/** With blank days at the end, as far as a model that looks ahead can reach. */
function extended(history, days) {
  const more = (name, values) =>
    Array.from({ length: days }, (_, at) => (name === "date" ? addDays(values.at(-1), at + 1) : null));
  return Object.fromEntries(
    Object.entries(history).map(([name, values]) => [name, [...values, ...more(name, values)]]),
  );
}

/** The first day that has a day before it, as known `lead_days` earlier. */
const earliest = (history) => addDays(history.recordStart, history.spec.lead_days + 1);

/** A history that the service refuses is too short, or lacks a column: no one cell is at fault. */
const historyFaultsAt = (field) => ({
  refusal: (message, column) => new Invalid(field, `the history${column && ` of ${column}`}: ${message}`),
});

function readings({ history, start }, target) {
  const shown = (_, at) => history.date[at] >= start && history[target][at] !== null;
  return (
    history[target] && points(history.date.filter(shown), history[target].filter(shown), { label: "Measured", size: 7 })
  );
}

/** With room for whole columns at both ends, so that the two charts line up. */
const dayAxis = (first, last, days) => ({
  type: "date",
  range: [`${addDays(first, -1)} 12:00`, `${last} 12:00`],
  tickformat: days > 200 ? "%b\n%Y" : "%-d %b",
  ...(days < 6 && { dtick: 86_400_000 }),
});

/** Days added to the history are a forecast of its drivers, from the day after the last that has a reading. */
function splitAtToday({ value, recordEnd, spec }) {
  const isPast = (day, at) => day <= recordEnd || typeof value[spec.target]?.[at] === "number";
  const past = value.date.findLastIndex(isPast) + 1;
  const part = (names, ...ends) => Object.fromEntries(names.map((name) => [name, value[name].slice(...ends)]));
  const names = Object.keys(value);
  const drivers = names.filter((name) => name !== spec.target);
  const given = past < value.date.length && drivers.length > 1;
  return { history: part(names, 0, past), ...(given && { drivers: part(drivers, past) }) };
}

function forecastQuestion(model, history, threshold) {
  const { target } = model.spec;
  const bands = new Bands();
  const faults = historyFaultsAt(history.upload);
  return new Question({
    route: FORECAST,
    fields: { history: faults, drivers: faults, thresholds: threshold },
    body: () => ({
      model: exampleOf(model, FORECAST).model,
      levels: LEVELS,
      thresholds: [threshold.value],
      seed: SEED,
      ...splitAtToday(history),
    }),
    content: bands.nodes,
    show(answer, body) {
      const { predictions } = answer;
      const x = predictions.map((prediction) => prediction.date);
      const start = addDays(x[0], body.history[target] ? -SHOWN_BEFORE : 0);
      const beside = readings({ ...body, start }, target);
      const axis = dayAxis(start, x.at(-1), x.length + (beside ? SHOWN_BEFORE : 0));
      const worded = bands.draw(answer, { title: target, heading: "Day", x, names: x.map(dayName), axis, beside });
      const limit = withUnit(exact(answer.thresholds[0]), answer.unit);
      const [above, day] = [answer.any_exceedance[0], greatest(predictions, (one) => one.exceedance[0])];
      if (x.length === 1) {
        return say`On ${dayName(x[0])}, the chance of ${target} above ${limit} is ${strong(chance(above))}; expect ${worded(day)}.`;
      }
      return say`In the ${count(x.length, "day")} from ${dayName(x[0])}, the chance of ${target} above ${limit} on at
        least one day is ${strong(chance(above))}, and below it ${chance(answer.any_below[0])}. The riskiest day for
        passing it is ${dayName(day.date)}: expect ${worded(day)}.`;
    },
  });
}

function predictQuestion(model, history, threshold, span) {
  const { target, lead_days: lead } = model.spec;
  const bands = new Bands();
  const follows = Boolean(model.spec.horizon_days);
  return new Question({
    ...(follows && { title: "Estimates for the day itself", controls: [span.node] }),
    route: "/v1/quality/predict",
    fields: { history: historyFaultsAt(history.upload), thresholds: threshold, start: span },
    body() {
      const given = extended(history.value, lead);
      const start = clamped(addDays(history.recordEnd, 1 - span.value), earliest(history), history.recordEnd);
      return {
        model: exampleOf(model, COMPLIANCE).model,
        levels: LEVELS,
        thresholds: [threshold.value],
        start,
        history: given,
      };
    },
    content: bands.nodes,
    show(answer, body) {
      const { predictions } = answer;
      const x = predictions.map((prediction) => prediction.date);
      const axis = dayAxis(x[0], x.at(-1), x.length);
      const view = { title: target, heading: "Day", x, names: x.map(dayName), axis, beside: readings(body, target) };
      const worded = bands.draw(answer, view);
      const ahead = predictions.filter((prediction) => prediction.date > history.recordEnd);
      const day = ahead.length ? greatest(ahead, (prediction) => prediction.exceedance[0]) : predictions.at(-1);
      const which = ahead.length > 1 && `, the riskiest of the ${ahead.length} days ahead`;
      return say`On ${dayName(day.date)}${which}, the chance of ${target} above
        ${withUnit(exact(answer.thresholds[0]), answer.unit)} is ${strong(chance(day.exceedance[0]))}; expect ${worded(day)}.`;
    },
  });
}

function complianceQuestion(example, history, threshold, start) {
  const allowed = new NumberField("Events allowed", example.max_events, { whole: true, least: 0 });
  const length = new NumberField("Window", example.window_days ?? 365, { unit: "days", whole: true, least: 1 });
  const figures = el("dl.figures");
  const figure = (name, value) => el("div", el("dt", name), el("dd", value));
  return new Question({
    title: "Compliance",
    route: COMPLIANCE,
    fields: { history: historyFaultsAt(start), start, threshold, max_events: allowed, window_days: length },
    body: () => ({
      model: example.model,
      threshold: threshold.value,
      max_events: allowed.value,
      window_days: length.value,
      seed: SEED,
      start: start.value,
      history: history.value,
    }),
    controls: [allowed.node, length.node, start.node],
    content: [
      figures,
      el("p.hint", "An event is a run of days above the limit. The period ends on the history's last day."),
    ],
    show(answer, body) {
      fill(figures, [
        figure("Days in the period", exact(answer.days)),
        figure("Expected days above", number(answer.expected_days)),
        figure("Expected events", number(answer.expected_events)),
      ]);
      return say`From ${dayName(body.start)}, the chance of more than ${count(body.max_events, "event")} above
        ${withUnit(exact(answer.threshold), answer.unit)} within ${count(body.window_days, "day")} is
        ${strong(chance(answer.breach_probability))}.`;
    },
  });
}

export function quality(model) {
  const example = exampleOf(model, COMPLIANCE);
  const threshold = new NumberField("Limit", example.threshold, { unit: model.unit });
  const span = new NumberField("Past days to show", 30, { whole: true, least: 1, most: 3660 });
  const start = new DateField("Counting from", example.start);
  const history = new History(model, example.history, () => {
    start.value = clamped(addDays(history.recordEnd, -364), earliest(history), history.recordEnd);
  });
  const ahead = model.spec.horizon_days ? [forecastQuestion(model, history, threshold)] : [];
  const questions = [
    ...ahead,
    predictQuestion(model, history, threshold, span),
    complianceQuestion(example, history, threshold, start),
  ];
  const [main, ...others] = questions.map((question) => question.node);
  const inputs = [threshold.node, ...(ahead.length ? [] : [span.node]), history.upload.node];
  return screen({ inputs, questions, cards: [main, card(history.grid.node), ...others] });
}
