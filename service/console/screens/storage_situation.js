// What every question of the storage screen is told: the lake on its first day, its past, and what is expected to come.

import { addDays, dayName, today } from "../dates.js";
import { folded } from "../dom.js";
import { DateField, EXAMPLE, Either, ListField, NumberField, ifValid } from "../fields.js";
import { count, exact, tidy, withUnit } from "../format.js";
import { LEVELS } from "../layers.js";
import { SEED } from "../question.js";
import { inputOf } from "../screen.js";
import { LevelField, WeeklyField, daily, seasonalVolume } from "./storage_season.js";

const PAST = "Oldest first, ending the day before the first day. A dash is a gap.";
const UNPLANNED = "The rate above is last week's. From there it varies with the season, storage and inflow.";

/** The keys of a request that `take` uses. */
export const TAKEN = [
  ...["storage", "withdrawal", "release", "date", "as_of", "weeks", "unusable", "floor", "unplanned"],
  ...["recent_inflow", "recent_storage", "inflow_odds", "seasonal_volume"],
];

function oddsOf(field) {
  const given = field.value;
  const total = given.reduce((sum, share) => sum + share, 0);
  if (!given.length) return undefined;
  // Outlooks are published in whole per cent, and an even one as 33 33 33.
  if (given.length !== 3 || Math.abs(total - 100) > 1) field.fail("give three that add up to 100");
  return given.map((share) => tidy(share / total));
}

/** Whether an outflow is unplanned: not certain, but going on as it did in the records. */
const outflowChoice = (name) => new Either(`Take the ${name}`, ["as a plan", "as it was usually run"]);

export function situation(model) {
  const { unit, spec } = model;
  const capacity = `Capacity is ${withUnit(exact(spec.capacity), unit)}.`;
  const storage = new NumberField("Storage now", null, { unit, least: 0, hint: capacity });
  const floor = new NumberField("Keep storage above", null, { unit, least: 0, optional: true });
  floor.control.placeholder = "Unusable storage";
  const date = new DateField("First day");
  const weeks = new NumberField("Weeks ahead", 6, { whole: true, least: 1 });
  const release = new NumberField("Release", null, { unit: `${unit} a day`, least: 0 });
  const inflow = new ListField("Recent inflow", { unit: `${unit} a week`, gaps: true });
  const before = new ListField("Storage on the days before", {
    unit,
    gaps: true,
    hint: `${PAST} It only checks today's.`,
  });
  const asked = new DateField("Records run to", {
    optional: true,
    hint: "Well after the first day, its storage is stale.",
  });
  const odds = new ListField("Seasonal outlook", {
    unit: "%",
    length: () => 3,
    hint: "Chances of a dry, a normal and a wet spell, such as 65 25 10. Optional.",
  });
  const pattern = new WeeklyField("Demand pattern", weeks, {
    hint: "A weight for each week, such as 1 1 2 3 3 2. A planned withdrawal is then the mean rate. Optional.",
  });
  const curve = new WeeklyField("Rule curve", weeks, {
    unit,
    hint: "A floor for the end of each week, in place of the one above. Optional.",
  });
  const unplanned = { withdrawal: outflowChoice("withdrawal"), release: outflowChoice("release") };
  const volume = seasonalVolume(unit);
  const levels = spec.level_table
    ? [new LevelField("Water level now", storage, spec), new LevelField("Keep the level above", floor, spec)]
    : [];
  const [level, lowest] = levels;
  const fields = {
    ...{ unplanned_withdrawal: unplanned.withdrawal, unplanned_release: unplanned.release },
    ...{ date, storage, unusable: floor, release, weeks, pattern, curve, ...volume.fields },
    ...{ recent_inflow: inflow, recent_storage: before, as_of: asked, inflow_odds: odds },
    ...(level && { water_level: level, floor_level: lowest }),
  };
  const usesInflow = Boolean(inputOf(model, "recent_inflow"));

  function take(request, source, limits) {
    const { inflow_odds: shares, withdrawal } = request;
    const isPlain = typeof shares?.[0] !== "object";
    const isRule = request.release?.constructor === Object;
    date.give(request.date ?? today(), source);
    storage.give(request.storage, source);
    asked.give(request.as_of === request.date ? null : request.as_of, source);
    inflow.give(request.recent_inflow, source);
    before.give(request.recent_storage, source);
    odds.offer(isPlain ? shares?.map((share) => tidy(100 * share)) : null, source);
    release.offer(isRule ? null : daily(request.release), source);
    const isCurve = Array.isArray(request.floor);
    const flat = request.unusable ?? (isCurve ? null : request.floor);
    floor.offer(limits.find((limit) => limit.below != null)?.below ?? flat, source);
    curve.offer(isCurve ? request.floor : null, source);
    for (const [name, choice] of Object.entries(unplanned)) choice.offer(request.unplanned?.includes(name), source);
    if (request.weeks) weeks.value = request.weeks;
    if (Array.isArray(withdrawal)) pattern.give(withdrawal, source);
    volume.take(request.seasonal_volume, source);
    levels.forEach((field) => field.follow());
    return [!isPlain && "odds by catchment", typeof request.release === "object" && "a release that varies"].filter(
      Boolean,
    );
  }

  function arrange() {
    const length = ifValid(() => inflow.value.length);
    const span =
      length &&
      date.complete &&
      ` These are ${count(length, "week")} from ${dayName(addDays(date.complete, -7 * length))}.`;
    inflow.hint.textContent = `Weekly totals. ${PAST}${span || ""}`;
    // Without a memory of inflow, a model needs it only for the part of a season that is past.
    inflow.node.hidden = !usesInflow && !inflow.text && !volume.fields.seasonal_volume.text;
    levels.forEach((field) => (field.source = field.volume.source));
    for (const choice of Object.values(unplanned)) choice.hint.textContent = choice.value ? UNPLANNED : "";
  }

  const listed = (field) => (field.value.length ? field.value : undefined);
  function body() {
    // A level only fills in its volume, so one that is at fault must stop the question.
    levels.forEach((field) => field.value);
    return {
      model: model.label,
      ...{ date: date.value, storage: storage.value, release: release.value, weeks: weeks.value },
      ...{ recent_inflow: listed(inflow), recent_storage: listed(before), as_of: asked.value },
      inflow_odds: oddsOf(odds),
      seasonal_volume: volume.value(),
      ...(curve.value ? { floor: curve.value } : { unusable: floor.value }),
      levels: LEVELS,
      seed: SEED,
    };
  }

  const nodes = (...some) => some.filter(Boolean).map((field) => field.node);
  return {
    ...{ spec, fields, unplanned, take, arrange, body },
    paths: { ...fields, floor: curve },
    dated: [storage, level, inflow, before, asked, exampleOnly(odds)].filter(Boolean),
    state: nodes(date, storage, level),
    plan: [
      nodes(release, unplanned.release, floor, lowest, weeks),
      folded("Inflow", nodes(inflow, odds)),
      folded("Earlier storage", nodes(before, asked)),
      volume.node,
      folded("Plan by week", nodes(pattern, curve)),
    ],
  };
}

/** A real outlook is for months, and holds when the first day moves. */
const exampleOnly = (field) => ({
  expire: () => field.source === EXAMPLE && field.expire(),
  get holdsExample() {
    return field.holdsExample;
  },
});
