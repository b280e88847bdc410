// A site's track record: its forecasts by lead, and its alerts by event.

import { el } from "../dom.js";
import { count, exact, percent } from "../format.js";
import { plainly } from "../standing.js";
import { table } from "../tables.js";
import { ruleOf } from "./forecast.js";

// Fewer outcomes than this say little about a range or an error.
const FEW_OUTCOMES = 20;

/** A model without a horizon estimates a day that is over, from that day's weather and flow. */
const ahead = (lead, unit) => (lead <= 0 && unit === "days" ? "Afterwards" : count(lead, unit.replace(/s$/, "")));

const warning = (hours) =>
  hours === null ? "" : hours < 48 ? count(Math.round(10 * hours) / 10, "hour") : count(Math.round(hours / 24), "day");

function error({ loss, baseline_loss: usual }) {
  if (Math.abs(loss - usual) <= 0.005 * usual) return "the same";
  return usual ? `${percent(Math.abs(loss / usual - 1))} ${loss < usual ? "less" : "more"}` : "more";
}

function byLead({ by_lead: leads, lead_unit: unit, baseline }) {
  if (!leads.length) return el("p.quiet", "No forecast has a known outcome yet.");
  const held = ({ coverage, promised }) =>
    promised > 0 && [percent(coverage), el("span.quiet", ` for ${percent(promised)}`)];
  const headings = ["Looking ahead", "Checked", "Range held", `Error, against ${plainly(baseline)}`];
  const rows = leads.map((one) => [ahead(one.lead, unit), exact(one.cases), held(one), error(one)]);
  const few = leads.every(({ cases }) => cases < FEW_OUTCOMES);
  return [table("Scores by lead", headings, rows), el("p.hint", few && "So few outcomes say little yet.")];
}

function byAlert(site, alerts) {
  const rows = alerts.map((one) => {
    const rule = site.limits.find(({ name }) => name === one.name);
    const name = [one.name, rule && el("span.quiet", ` ${ruleOf(site, rule)}`)];
    const warned = [exact(one.events), exact(one.warned), warning(one.median_warning_hours)];
    return [name, ...warned, exact(one.false_alarms), exact(Math.round(one.days_open))];
  });
  return [
    table("Scores by alert", ["Alert", "Events", "Warned of", "Usual warning", "False alarms", "Days open"], rows),
    el(
      "p.hint",
      "An event is a run of readings past the limit. It was warned of if the alert was open before it was known.",
    ),
  ];
}

export function trackRecord(site, scores) {
  const runs = Object.values(scores.runs).reduce((sum, some) => sum + some, 0);
  return [
    el("h2", "Track record"),
    el("p.hint", `Over the ${count(runs, "run")} in the archive.`),
    byLead(scores),
    scores.alerts.length > 0 && byAlert(site, scores.alerts),
  ];
}
