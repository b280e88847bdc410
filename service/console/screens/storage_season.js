// The storage screen's inputs for a whole season: water levels, a volume forecast, and a plan that changes by week.

import { folded } from "../dom.js";
import { DateField, ListField, NumberField, TextField, ifValid } from "../fields.js";
import { count, tidy } from "../format.js";

const VOLUME_LEVELS = [0.1, 0.5, 0.9];

/** Along straight lines between `rows` of [x, y]; nothing outside them. */
function interpolated(rows, x) {
  const at = rows.findIndex(([known]) => known >= x);
  if (at < 1) return rows[0][0] === x ? rows[0][1] : undefined;
  const [[x0, y0], [x1, y1]] = [rows[at - 1], rows[at]];
  return y0 + ((x - x0) * (y1 - y0)) / (x1 - x0);
}

export function levelAt(table, volume) {
  const level = interpolated(
    table.map((row) => [row[1], row[0]]),
    volume,
  );
  return level === undefined ? level : Number(level.toFixed(2));
}

/** A level that stands beside the field `volume`. Typing in either fills in the other. */
export class LevelField extends NumberField {
  constructor(label, volume, { level_table: table, level_unit: unit }) {
    const range = { least: table[0][0], most: table.at(-1)[0] };
    super(label, null, { unit, optional: true, ...range });
    Object.assign(this, { volume, levelTable: table });
    volume.control.addEventListener("input", () => this.follow());
    // A level that is at fault leaves the volume alone, and is reported when the question is asked.
    this.control.addEventListener("input", () =>
      ifValid(() =>
        volume.give(this.value === undefined ? null : Number(interpolated(table, this.value).toPrecision(7)), null),
      ),
    );
  }

  follow() {
    const stored = ifValid(() => this.volume.value);
    this.value = stored === undefined ? null : levelAt(this.levelTable, stored);
  }
}

/** A list with a number for each of the field `weeks`, or nothing. */
export class WeeklyField extends ListField {
  constructor(label, weeks, options) {
    super(label, { ...options, long: true, length: () => weeks.value });
    this.weeks = weeks;
  }

  get value() {
    const given = super.value;
    if (!given.length) return undefined;
    if (given.length !== this.weeks.value) {
      this.fail(`give one for each of the ${count(this.weeks.value, "week")}, not ${given.length}`);
    }
    if (given.some((value) => value < 0)) this.fail("give numbers of 0 or more");
    return given;
  }

  set value(values) {
    super.value = values;
  }
}

/** The request's `withdrawal`: a mean `rate`, shaped by the field `pattern` if that is filled in. */
export function shaped(rate, pattern) {
  const weights = pattern.value;
  if (!weights) return rate;
  const total = weights.reduce((sum, weight) => sum + weight) || pattern.fail("give some week a weight above 0");
  return weights.map((weight) => (rate * weight * weights.length) / total);
}

/** The mean rate of a number or of one for each week. */
export const daily = (given) =>
  Array.isArray(given) ? tidy(given.reduce((sum, rate) => sum + rate) / given.length) : given;

/** An agency's or a supply model's forecast of the season's inflow. */
export function seasonalVolume(unit) {
  const [start, end] = [new DateField("Season starts"), new DateField("Season ends")];
  const chances = new ListField("Chances of less", {
    long: true,
    unit: "%",
    hint: "The share of seasons that bring less than each total.",
  });
  const percents = (levels) => levels.map((level) => tidy(100 * level));
  chances.value = percents(VOLUME_LEVELS);
  chances.usual = chances.text;
  const volumes = new ListField("Season's inflow", {
    long: true,
    length: () => chances.value.length,
    hint: "A dry, a middle and a wet total, or one for each of the chances below. Optional.",
  });
  const own = new TextField("Unit of those totals", { optional: true });
  own.control.placeholder = unit;
  function value() {
    const quantiles = volumes.value;
    if (!quantiles.length) return undefined;
    const levels = chances.value.map((percent) => tidy(percent / 100));
    if (levels.some((level) => level <= 0 || level >= 1)) chances.fail("give numbers between 0 and 100");
    if (quantiles.length !== levels.length) volumes.fail(`give ${count(levels.length, "total")}, the driest first`);
    return { start: start.value, end: end.value, levels, quantiles, unit: own.value };
  }
  function take(given, source) {
    if (!given && !volumes.source) return;
    // A supply model's totals come with seventeen digits.
    volumes.give(
      given?.quantiles.map((total) => Number(total.toPrecision(7))),
      source,
    );
    chances.value = percents(given?.levels ?? VOLUME_LEVELS);
    [start.value, end.value, own.value] = [given?.start, given?.end, given?.unit];
  }
  const fields = {
    seasonal_volume: volumes,
    "seasonal_volume.levels": chances,
    "seasonal_volume.unit": own,
    "seasonal_volume.start": start,
    "seasonal_volume.end": end,
  };
  return {
    fields,
    value,
    take,
    node: folded(
      "Volume forecast",
      Object.values(fields).map((field) => field.node),
    ),
  };
}
