// Where traces start, for streamflow and system alike: the first month, how many, and the flows that came before.

import { monthName, monthsBefore } from "../dates.js";
import { DateField, NumberField } from "../fields.js";
import { Grid } from "../grid.js";

const FEWEST_RECENT = 6;

export function outset(example, unit) {
  const sites = Object.keys(example.recent);
  const length = Math.max(FEWEST_RECENT, ...sites.map((site) => example.recent[site].length));
  const start = new DateField("First month", example.start, { type: "month" });
  const months = new NumberField("Months ahead", example.months, { whole: true, least: 1, most: 240 });
  const recent = new Grid(
    unit ? `Recent flows (${unit})` : "Recent flows",
    sites.map((site, at) => ({ key: at, label: site })),
    {
      hint: "A blank is inferred from the other months and sites.",
      heading: "Month",
      rowName: (row) => monthName(row.month),
    },
  );

  // A flow stays with its month when the start moves.
  const row = (month, at) => ({ month, ...sites.map((site) => example.recent[site].at(at - length)) });
  const kept = new Map(monthsBefore(example.start, length).map((month, at) => [month, row(month, at)]));
  const keptAt = (month) => kept.get(month) ?? kept.set(month, { month }).get(month);
  const lay = () => start.complete && recent.show(monthsBefore(start.complete, length).map(keptAt));
  start.control.addEventListener("input", lay);
  lay();

  const body = () => {
    const rows = recent.value;
    const flows = Object.fromEntries(sites.map((site, at) => [site, rows.map((one) => one[at])]));
    return { model: example.model, start: start.value, months: months.value, recent: flows };
  };
  return { sites, body, fields: { start, months, recent } };
}

/** plotly's place for each month, and an axis for them. */
export const monthAxis = (months) => ({
  x: months.map((month) => `${month}-01`),
  axis: { type: "date", tickformat: "%b\n%Y", ...(months.length < 5 && { dtick: "M1" }) },
});
