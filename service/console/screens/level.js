// Level: the uncertainty around one deterministic forecast, and the chance of passing a limit.

import { INK } from "../charts.js";
import { say, strong } from "../dom.js";
import { Choice, NumberField, TextField } from "../fields.js";
import { chance, count, exact, withUnit } from "../format.js";
import { Grid } from "../grid.js";
import { LEVELS, points } from "../layers.js";
import { Question } from "../question.js";
import { exampleOf, greatest, inputOf, screen } from "../screen.js";
import { Upload } from "../upload.js";
import { Bands } from "./bands.js";
import { readForecasts } from "./forecast_file.js";

const ROUTE = "/v1/level/predict";

const leadName = (hours) => (hours >= 48 && hours % 24 === 0 ? count(hours / 24, "day") : count(hours, "hour"));

function show(bands, answer) {
  const predictions = answer.predictions.toSorted((a, b) => a.lead_hours - b.lead_hours);
  const leads = predictions.map((prediction) => prediction.lead_hours);
  const inDays = leads.at(-1) > 72;
  const x = leads.map((hours) => (inDays ? hours / 24 : hours));
  const gaps = x
    .slice(1)
    .map((value, at) => value - x[at])
    .filter(Boolean);
  const room = (gaps.length ? Math.min(...gaps) : x[0] || 1) / 2;
  const axis = { range: [x[0] - room, x.at(-1) + room], ticksuffix: inDays ? " d" : " h" };
  const beside = points(
    x,
    predictions.map((prediction) => prediction.forecast),
    { label: "Your forecast", colour: INK },
  );
  const view = { title: "Level by time ahead", heading: "Ahead", x, names: leads.map(leadName), axis, beside };
  const worded = bands.draw({ ...answer, predictions }, view);
  const worst = greatest(predictions, (prediction) => prediction.exceedance[0]);
  const verb = predictions.length > 1 ? "peaks at" : "is";
  return say`The chance of being above ${withUnit(exact(answer.thresholds[0]), answer.unit)} ${verb}
    ${strong(chance(worst.exceedance[0]))}, ${leadName(worst.lead_hours)} ahead, with a level of ${worded(worst)}.`;
}

function forecastGrid(unit) {
  const columns = [
    { key: "lead_hours", label: "Ahead", unit: "hours", required: true },
    { key: "forecast", label: "Forecast", unit, required: true },
  ];
  return new Grid("Your forecast", columns, {
    hint: "What your own model gives, for each time ahead.",
    add: "Add a time",
    newRow: (rows) => ({ ...rows.at(-1), lead_hours: Number(rows.at(-1).lead_hours) + 24 || "" }),
    removable: (_, rows) => rows.length > 1,
  });
}

export function level(model) {
  const { unit } = model;
  const example = exampleOf(model, ROUTE);
  const [first] = example.forecasts;
  const threshold = new NumberField("Limit", example.thresholds[0], { unit });
  const issued = new TextField("Issued", first.issue_time, { hint: "A date, or a date and time in UTC." });
  const initial = new NumberField("Level when issued", first.initial, { unit, optional: true });
  const usesInitial = inputOf(model, "initial");
  const grid = forecastGrid(unit);
  grid.show(example.forecasts.map(({ lead_hours, forecast }) => ({ lead_hours, forecast })));

  let issues;
  const choice = new Choice("Forecast in the file", []);
  const choose = () => {
    const issue = issues.get(choice.value);
    [issued.value, initial.value] = [choice.value, issue.initial];
    grid.show(issue.rows);
  };
  choice.node.hidden = true;
  choice.control.addEventListener("input", choose);
  const hint = "With the columns issue_time, lead_hours, forecast and, if you have it, initial.";
  const upload = new Upload("Your own forecasts", hint, async (read) => {
    const found = await readForecasts(model.spec, read);
    return () => {
      issues = found;
      choice.offer([...issues.keys()]);
      choice.node.hidden = issues.size < 2;
      choose();
    };
  });

  const bands = new Bands();
  const question = new Question({
    route: ROUTE,
    fields: {
      thresholds: threshold,
      forecasts: grid,
      "forecasts.0.issue_time": issued,
      "forecasts.0.initial": initial,
    },
    body() {
      const shared = { issue_time: issued.value, initial: usesInitial && initial.value };
      const forecasts = grid.value.map((row) => ({ ...shared, ...row }));
      return { model: example.model, levels: LEVELS, thresholds: [threshold.value], forecasts };
    },
    content: bands.nodes,
    show: (answer) => show(bands, answer),
  });
  const inputs = [threshold.node, issued.node, usesInitial && initial.node, grid.node, upload.node, choice.node];
  return screen({ inputs, questions: [question] });
}
