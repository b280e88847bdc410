// How far a model can be trusted, in plain words.

import { age, dayName } from "./dates.js";
import { el, folded, say, strong } from "./dom.js";
import { percent } from "./format.js";

export function vintage({ version, created, records_end }) {
  const records = records_end ? `, on records up to ${dayName(records_end)}` : "";
  return `Version ${version}, trained ${age(created)}${records}`;
}

export function badge(model) {
  if (!model.accepted) return el("span.badge.failed", "Fails its checks");
  if (model.verification?.result === "failed") return el("span.badge.failed", "Failed on newer records");
  return !model.verified && el("span.badge", "Unverified");
}

const PLAIN_BASELINES = {
  "flow so far plus climatology": "adding past years to the flow so far",
  climatology: "going by past years alone",
  persistence: "repeating the last reading",
  "past seasons": "going by past seasons",
  "same weeks of past years": "going by the same weeks of past years",
};

const BASELINE = new RegExp(Object.keys(PLAIN_BASELINES).join("|"), "g");

export const plainly = (text) => text.replace(BASELINE, (name) => PLAIN_BASELINES[name]);

const RESULTS = { passed: "it passed", failed: "it failed", undecided: "there were too few to tell" };

function lastVerified({ result, period }) {
  const records = period ? `records from ${period.map(dayName).join(" to ")}` : "newer records";
  return say`Last checked on ${records}: ${strong(RESULTS[result])}.`;
}

export function record({ skill, baseline, coverage, verified, accepted, verification }) {
  const side = skill >= 0 ? "less" : "more";
  const facts = [
    skill != null &&
      say`${strong(`${percent(Math.abs(skill))} ${side} error`)} than ${plainly(baseline)}.`,
    coverage &&
      say`Its ${percent(coverage.promised)} range ${strong(`held ${percent(coverage.observed)}`)} of outcomes.`,
  ].filter(Boolean);
  if (!accepted) facts.push("It fails some of its checks, and should not be relied on.");
  else if (!verified) facts.push("There was nothing to score it against.");
  else if (!facts.length) facts.push("It passes its checks.");
  if (verification) facts.push(lastVerified(verification));
  return el(
    "ul.record",
    facts.map((fact) => el("li", fact)),
  );
}

export function evidence(model) {
  const { validation, period, checks, notes } = model.evidence;
  const records = period ? `, on records from ${period.map(dayName).join(" to ")}` : "";
  const check = ({ name, passed, decided, detail }) =>
    el("li", strong(!passed ? "Failed" : decided ? "Passed" : "Cannot tell"), plainly(` ${name}: ${detail}`));
  const details = [
    el("p", `${model.verdict} Method ${model.method}${records}. ${validation}`),
    model.verification && el("p", `On newer records: ${model.verification.verdict}`),
    el(
      "ul",
      checks.map(check),
      notes.map((note) => el("li", note)),
    ),
  ];
  return el(
    "section.card.evidence",
    el("h2", "How far to trust it"),
    record(model),
    folded("Checks and notes", details),
  );
}
