// Level: the uncertainty around one forecast or an ensemble, and the chance of passing a limit.

import { INK } from "../charts.js";
import { say, strong } from "../dom.js";
import { Choice, NumberField, RECORDS, TextField } from "../fields.js";
import { chance, count, exact, withUnit } from "../format.js";
import { Grid } from "../grid.js";
import { LEVELS, faded, points } from "../layers.js";
import { Question } from "../question.js";
import { card, exampleOf, greatest, inputOf } from "../screen.js";
import { Upload } from "../upload.js";
import { Bands, Limit } from "./bands.js";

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
  const { word, chanceOf, anyOf } = bands.feared;
  const worst = greatest(predictions, chanceOf);
  const [limit, when] = [withUnit(exact(answer.thresholds[0]), answer.unit), leadName(worst.lead_hours)];
  const ever = strong(chance(anyOf(answer.windows[0])));
  if (predictions.length === 1)
    return say`The chance of being ${word} ${limit} is ${ever}, ${when} ahead, with a level of ${worded(worst)}.`;
  return say`The chance of being ${word} ${limit} at any of these ${count(predictions.length, "time")} is ${ever}. It is
    likeliest ${when} ahead, at ${chance(chanceOf(worst))}, with a level of ${worded(worst)}.`;
}

function forecastGrid(unit, usesMembers) {
  const columns = [
    { key: "lead_hours", label: "Ahead", unit: "hours", required: true, undated: true },
    { key: "forecast", label: "Forecast", unit, required: !usesMembers },
    // Only where the rows of a file differ in it.
    { key: "initial", label: "Level when issued", unit, rare: true },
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

/** A map from each issue time, the latest first, to its forecasts. */
function byIssue(forecasts) {
  const sorted = forecasts.toSorted((a, b) => b.issue_time.localeCompare(a.issue_time) || a.lead_hours - b.lead_hours);
  return Map.groupBy(sorted, (row) => row.issue_time);
}

function repeats(rows) {
  const repeated = [...Map.groupBy(rows, (row) => row.lead_hours)].filter(([, same]) => same.length > 1);
  return repeated.map(([hours, { length }]) => ({
    text: `${length} rows are for ${leadName(hours)} ahead, and all of them count. Remove any that should not.`,
    isIssue: true,
  }));
}

/** `rows` are as they were typed, and `forecasts` as they were sent. */
function overruled(rows, forecasts) {
  const leads = forecasts.filter(
    (row, at) => row.members && row.forecast !== null && typeof rows[at]?.forecast === "string",
  );
  const names = leads.map((row) => leadName(row.lead_hours)).join(", ");
  return leads.length
    ? [{ text: `the forecast that you typed for ${names} ahead is not used until you clear its members` }]
    : [];
}

export function level(model) {
  const { unit } = model;
  const feared = new Limit(unit);
  const { threshold, side } = feared;
  const issued = new TextField("Issued", { hint: "As 2026-12-24 06:00, in UTC. The time is optional." });
  const initial = new NumberField("Level when issued", null, { unit, optional: true });
  const usesInitial = Boolean(inputOf(model, "initial"));
  const usesMembers = Boolean(inputOf(model, "members"));
  const grid = forecastGrid(unit, usesMembers);
  const hint = `With the columns issue_time, lead_hours, forecast${usesMembers ? " or members" : ""}, and initial if known.`;
  const upload = new Upload("Your own forecasts", hint, model);

  let issues;
  const choice = new Choice("Forecast in the file", []);
  function choose(source) {
    const rows = issues.get(choice.value);
    const varies = usesInitial && new Set(rows.map((row) => row.initial)).size > 1;
    const own = (row) => ({
      lead_hours: row.lead_hours,
      forecast: row.forecast,
      ...(varies && { initial: row.initial }),
      ...(usesMembers && { members: row.members }),
    });
    issued.give(choice.value, source);
    initial.give(varies ? null : rows[0].initial, source);
    grid.give(rows.map(own), source);
  }
  choice.control.addEventListener("input", () => choose(RECORDS));

  const bands = new Bands(feared);
  const question = new Question({
    route: ROUTE,
    fields: {
      ...{ thresholds: threshold, forecasts: grid, forecast: grid, members: grid, lead_hours: grid },
      ...{ issue_time: issued, "forecasts.0.issue_time": issued, initial, "forecasts.0.initial": initial },
    },
    body() {
      const shared = { issue_time: issued.value, initial: initial.node.hidden ? undefined : initial.value };
      const forecasts = grid.value.map((row) => ({ ...shared, ...row, members: row.members ?? undefined }));
      if (forecasts.some((row) => row.forecast === null && !row.members))
        grid.fail("give each time a forecast or members");
      return { model: model.label, levels: LEVELS, thresholds: [threshold.value], forecasts };
    },
    cautions: (body) =>
      [...repeats(body.forecasts), ...overruled(grid.rows, body.forecasts)].map((warning) => ({
        ...warning,
        field: grid,
      })),
    content: bands.nodes,
    show: (answer, request) => show(bands, answer, request),
  });
  return {
    fields: { upload, issued, initial, threshold, side, forecasts: grid },
    inputs: [upload, choice, issued, initial, threshold, side].map((field) => field.node),
    questions: [question],
    cards: [question.node, card(grid.node)],
    example: exampleOf(model, ROUTE),
    taken: ["forecasts"],
    take(request, source, limits) {
      issues = byIssue(request.forecasts);
      choice.list([...issues.keys()]);
      choice.node.hidden = issues.size < 2;
      choose(source);
      feared.take(request, source, limits);
    },
    arrange() {
      feared.arrange([question]);
      initial.node.hidden = !usesInitial || grid.columns.some((column) => column.key === "initial");
    },
    clock: issued,
    dated: [initial, grid],
  };
}
