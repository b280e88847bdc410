// How far a model can be trusted, in plain words.

import { age, dayName } from "./dates.js";
import { el, folded, say, strong } from "./dom.js";
import { percent } from "./format.js";

export const vintage = (model) => `Version ${model.version}, trained ${age(model.created)}`;

export function badge(model) {
  if (!model.accepted) return el("span.badge.failed", "Fails its checks");
  return !model.verified && el("span.badge", "Unverified");
}

const PLAIN_BASELINES = {
  climatology: "going by past years alone",
  "same weeks of past years": "going by the same weeks of past years",
};

export function record({ skill, baseline, coverage, verified, accepted }) {
  const side = skill >= 0 ? "less" : "more";
  const facts = [
    skill != null &&
      say`${strong(`${percent(Math.abs(skill))} ${side} error`)} than ${PLAIN_BASELINES[baseline] ?? baseline}.`,
    coverage &&
      say`Its ${percent(coverage.promised)} range ${strong(`held ${percent(coverage.observed)}`)} of outcomes.`,
  ].filter(Boolean);
  if (!accepted) facts.push("It fails some of its checks, and should not be relied on.");
  else if (!verified) facts.push("There was nothing to score it against.");
  else if (!facts.length) facts.push("It passes its checks.");
  return el(
    "ul.record",
    facts.map((fact) => el("li", fact)),
  );
}

export function evidence(model) {
  const { validation, period, checks, notes } = model.evidence;
  const records = period ? `, on records from ${period.map(dayName).join(" to ")}` : "";
  const check = ({ name, passed, detail }) => el("li", strong(passed ? "Passed" : "Failed"), ` ${name}: ${detail}`);
  const details = [
    el("p", `${model.verdict} Method ${model.method}${records}. ${validation}`),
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
