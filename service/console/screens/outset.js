// Where traces start, for streamflow and system alike: the first month, how many, and the flows that came before.

import { monthName, monthsBefore } from "../dates.js";
import { DateField, NumberField } from "../fields.js";
import { KeptGrid } from "../grid.js";

const FEWEST_RECENT = 6;

const keyOf = (site) => `recent.${site}`;

export function outset(model, example) {
  const sites = Object.keys(example.recent);
  const start = new DateField("First month", { type: "month" });
  const months = new NumberField("Months ahead", example.months, { whole: true, least: 1, most: 240 });
  const recent = new KeptGrid(
    "Recent flows",
    sites.map((site) => ({ key: keyOf(site), label: site })),
    {
      unit: model.unit,
      hint: "A blank is inferred from the other months and sites.",
      heading: "Month",
      keyOf: (row) => row.month,
      rowName: (row) => monthName(row.month),
    },
  );

  function take(request, source) {
    const flows = sites.map((site) => request.recent?.[site] ?? []);
    const reach = (values) => values.length - [...values, 0].findIndex((value) => value !== null);
    const length = Math.max(FEWEST_RECENT, ...flows.map(reach));
    const row = (month, at) => ({
      month,
      ...Object.fromEntries(sites.map((site, place) => [keyOf(site), flows[place].at(at - length)])),
    });
    start.give(request.start, source);
    if (request.months) months.value = request.months;
    recent.give(monthsBefore(request.start, length).map(row), source);
  }

  // A flow stays with its month when the start moves.
  const arrange = () =>
    start.complete && recent.lay(monthsBefore(start.complete, recent.rows.length).map((month) => ({ month })));

  function body() {
    const [first, rows] = [start.value, recent.value];
    const flows = Object.fromEntries(sites.map((site) => [site, rows.map((one) => one[keyOf(site)])]));
    return { model: model.label, start: first, months: months.value, recent: flows };
  }
  const paths = { start, months, recent, ...Object.fromEntries(sites.map((site) => [keyOf(site), recent])) };
  return { sites, take, arrange, body, paths, fields: { start, months, recent } };
}

/** plotly's place for each month, and an axis for them. */
export const monthAxis = (months) => ({
  x: months.map((month) => `${month}-01`),
  axis: { type: "date", tickformat: "%b\n%Y", ...(months.length < 5 && { dtick: "M1" }) },
});
