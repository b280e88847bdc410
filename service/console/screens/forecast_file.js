// A file of deterministic forecasts (issue_time, lead_hours, forecast, initial), through a reader of time series.

import { Problem } from "../api.js";
import { recordsFor } from "../upload.js";

const ROLES = ["forecast", "initial"];
const roleOf = (name) => ROLES.find((role) => new RegExp(`^${role}\\s*([([].*)?$`, "i").test(name));

/** Told that the lead tells series apart, the reader names them "24 forecast", or "24" if there is no other column. */
function byLead(table) {
  return Object.entries(table).flatMap(([name, values]) => {
    const [, lead, rest = "forecast"] = name.match(/^(\d+(?:\.\d+)?)(?: (.+))?$/) ?? [];
    return lead && roleOf(rest) ? [{ lead: Number(lead), role: roleOf(rest), values }] : [];
  });
}

/** A lead that never changes is left out of the names, so it has to be read as a column. */
function ofOneLead(table) {
  const lead = Object.entries(table)
    .find(([name]) => /^lead.?hours/i.test(name))?.[1]
    .find((value) => value !== null);
  return Object.entries(table).flatMap(([name, values]) =>
    lead != null && roleOf(name) ? [{ lead, role: roleOf(name), values }] : [],
  );
}

/** A map from each issue time, the latest first, to its {initial, rows}. */
export async function readForecasts(spec, read) {
  const records = (series) => ({
    records: { ...recordsFor(spec, []), time_column: "issue_time", series_columns: series },
  });
  let table = await read(records(["lead_hours"]));
  let series = byLead(table);
  if (!series.length) series = ofOneLead((table = await read(records([]))));
  series.sort((a, b) => a.lead - b.lead);
  const issue = (time, at) => {
    const given = (role) => series.filter((one) => one.role === role && one.values[at] !== null);
    const rows = given("forecast").map(({ lead, values }) => ({ lead_hours: lead, forecast: values[at] }));
    return rows.length ? [[time, { initial: given("initial")[0]?.values[at], rows }]] : [];
  };
  const issues = new Map(table.date.flatMap(issue).reverse());
  if (!issues.size)
    throw new Problem("the file holds no forecast. It needs the columns issue_time, lead_hours and forecast");
  return issues;
}
