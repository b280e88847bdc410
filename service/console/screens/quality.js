// Quality: the last days and those to come against a limit, and the chance of breaching a rule on events.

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

function predictQuestion(model, history, threshold, span) {
  const { target, lead_days: lead } = model.spec;
  const bands = new Bands();
  return new Question({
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
      // Room for whole columns at both ends, so that the two charts line up.
      const range = [`${addDays(x[0], -1)} 12:00`, `${x.at(-1)} 12:00`];
      const axis = {
        type: "date",
        range,
        tickformat: x.length > 200 ? "%b\n%Y" : "%-d %b",
        ...(x.length < 6 && { dtick: 86_400_000 }),
      };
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
  const questions = [
    predictQuestion(model, history, threshold, span),
    complianceQuestion(example, history, threshold, start),
  ];
  const cards = [questions[0].node, card(history.grid.node), questions[1].node];
  return screen({ inputs: [threshold.node, span.node, history.upload.node], questions, cards });
}
