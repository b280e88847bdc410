// The storage screen's inputs for a whole season: water levels, a volume forecast, and a plan that changes by week.

import { folded } from "../dom.js";
import { DateField, ListField, NumberField } from "../fields.js";
import { count, exact, tidy } from "../format.js";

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
    super(label, levelAt(table, volume.value), { unit, optional: true, ...range });
    const follow = (from, to, convert) =>
      from.control.addEventListener("input", () => {
        try {
          to.value = from.value === undefined ? undefined : convert(from.value);
        } catch {
          // The field's own fault is shown when the question is asked.
          if (to === this) to.value = undefined;
        }
      });
    follow(this, volume, (level) => Number(interpolated(table, level).toPrecision(7)));
    follow(volume, this, (stored) => levelAt(table, stored));
  }
}

/** A list with a number for each of the field `weeks`, or nothing. */
export class WeeklyField extends ListField {
  constructor(label, weeks, options) {
    super(label, [], options);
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
  const [start, end] = [new DateField("Season starts", ""), new DateField("Season ends", "")];
  const percents = VOLUME_LEVELS.map((level) => exact(tidy(100 * level)));
  const volumes = new ListField("Season's inflow", [], {
    unit,
    hint: `A dry, a middle and a wet total: ${percents.join(", ")}% of seasons bring less. Optional.`,
  });
  const value = () => {
    const quantiles = volumes.value;
    if (!quantiles.length) return undefined;
    if (quantiles.length !== VOLUME_LEVELS.length) volumes.fail("give three totals, the driest first");
    return { start: start.value, end: end.value, levels: VOLUME_LEVELS, quantiles };
  };
  return {
    fields: { seasonal_volume: volumes, season_start: start, season_end: end },
    value,
    node: folded("Volume forecast", volumes.node, start.node, end.node),
  };
}
