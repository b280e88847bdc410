// Level: the uncertainty around one forecast or an ensemble, and the chance of passing a limit.

import { post } from "../api.js";
import { INK } from "../charts.js";
import { el, say, strong } from "../dom.js";
import { Choice, NumberField, TextField } from "../fields.js";
import { chance, count, exact, withUnit } from "../format.js";
import { Grid } from "../grid.js";
import { LEVELS, faded, points } from "../layers.js";
import { Question } from "../question.js";
import { exampleOf, greatest, inputOf, screen } from "../screen.js";
import { Upload } from "../upload.js";
import { Bands } from "./bands.js";

const ROUTE = "/v1/level/predict";

const leadName = (hours) => (hours >= 48 && hours % 24 === 0 ? count(hours / 24, "day") : count(hours, "hour"));

/** The forecasts that the model used, as points: each row's members, or else its one number. */
function given(rows, place) {
  const members = rows.flatMap((row) => (row.members ?? []).map((value) => [place(row.lead_hours), value]));
  const single = rows.filter((row) => !row.members).map((row) => [place(row.lead_hours), row.forecast]);
  const column = (pairs, at) => pairs.map((pair) => pair[at]);
  const layer = (pairs, style) => (pairs.length ? [points(column(pairs, 0), column(pairs, 1), style)] : []);
  return [
    ...layer(members, { label: "Your members", colour: faded(INK, 0.55), size: 5 }),
    ...layer(single, { label: "Your forecast", colour: INK }),
  ];
}

function show(bands, answer, request) {
  const predictions = answer.predictions.toSorted((a, b) => a.lead_hours - b.lead_hours);
  const leads = predictions.map((prediction) => prediction.lead_hours);
  const inDays = leads.at(-1) > 72;
  const place = (hours) => (inDays ? hours / 24 : hours);
  const x = leads.map(place);
  const gaps = x
    .slice(1)
    .map((value, at) => value - x[at])
    .filter(Boolean);
  const room = (gaps.length ? Math.min(...gaps) : x[0] || 1) / 2;
  const axis = { range: [x[0] - room, x.at(-1) + room], ticksuffix: inDays ? " d" : " h" };
  const beside = given(request.forecasts, place);
  const view = { title: "Level by time ahead", heading: "Ahead", x, names: leads.map(leadName), axis, beside };
  const worded = bands.draw({ ...answer, predictions }, view);
  const worst = greatest(predictions, (prediction) => prediction.exceedance[0]);
  const [limit, when] = [withUnit(exact(answer.thresholds[0]), answer.unit), leadName(worst.lead_hours)];
  const ever = strong(chance(answer.windows[0].any_exceedance[0]));
  if (predictions.length === 1)
    return say`The chance of being above ${limit} is ${ever}, ${when} ahead, with a level of ${worded(worst)}.`;
  return say`The chance of being above ${limit} at any of these ${count(predictions.length, "time")} is ${ever}. It is
    likeliest ${when} ahead, at ${chance(worst.exceedance[0])}, with a level of ${worded(worst)}.`;
}

function forecastGrid(unit, usesMembers) {
  const columns = [
    { key: "lead_hours", label: "Ahead", unit: "hours", required: true },
    { key: "forecast", label: "Forecast", unit, required: !usesMembers },
    ...(usesMembers ? [{ key: "members", label: "Members", unit, list: true }] : []),
  ];
  const members = " Members have spaces between them, and are used in place of the forecast; clear them to use that.";
  return new Grid("Your forecast", columns, {
    hint: `What your own model gives, for each time ahead.${usesMembers ? members : ""}`,
    add: "Add a time",
    newRow: (rows) => ({ ...rows.at(-1), lead_hours: Number(rows.at(-1).lead_hours) + 24 || "" }),
    removable: (_, rows) => rows.length > 1,
  });
}

/** A map from each issue time, the latest first, to its forecasts. The service reads the file as `predict` does. */
async function readIssues(model, file) {
  const { request } = await post("/v1/records/request", { model, files: [file] });
  const sorted = request.forecasts.toSorted(
    (a, b) => b.issue_time.localeCompare(a.issue_time) || a.lead_hours - b.lead_hours,
  );
  return Map.groupBy(sorted, (row) => row.issue_time);
}

export function level(model) {
  const { unit } = model;
  const example = exampleOf(model, ROUTE);
  const [first] = example.forecasts;
  const threshold = new NumberField("Limit", example.thresholds[0], { unit });
  const issued = new TextField("Issued", first.issue_time, { hint: "A date, or a date and time in UTC." });
  const initial = new NumberField("Level when issued", first.initial, { unit, optional: true });
  const usesInitial = inputOf(model, "initial");
  const usesMembers = Boolean(inputOf(model, "members"));
  const grid = forecastGrid(unit, usesMembers);
  const typed = ({ lead_hours, forecast, members }) => ({
    lead_hours,
    forecast,
    ...(usesMembers && { members: members?.join("  ") }),
  });
  grid.show(example.forecasts.map(typed));

  let issues;
  const choice = new Choice("Forecast in the file", []);
  const choose = () => {
    const rows = issues.get(choice.value);
    [issued.value, initial.value] = [choice.value, rows.find((row) => "initial" in row)?.initial];
    grid.show(rows.map(typed));
  };
  choice.node.hidden = true;
  choice.control.addEventListener("input", choose);
  const hint = `With the columns issue_time, lead_hours, forecast${usesMembers ? " or members" : ""}, and initial if known.`;
  const upload = new Upload("Your own forecasts", hint, async (_, file) => {
    const found = await readIssues(example.model, file);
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
    show: (answer, request) => show(bands, answer, request),
  });
  const inputs = [threshold.node, issued.node, usesInitial && initial.node, !usesMembers && grid.node];
  // Members need more room than the column of inputs has.
  const cards = [question.node, usesMembers && el("section.card", grid.node)];
  return screen({ inputs: [...inputs, upload.node, choice.node], questions: [question], cards });
}
