// The service's messages in the screen's own words, and the field that each is about.

import { dayName, monthName } from "./dates.js";
import { exact } from "./format.js";
import { literal } from "./numbers.js";

// Names in messages that no field has.
const TERMS = { expected_days: "“Expected days above”", simulations: "the simulations" };

// Warnings that a screen puts otherwise: advice that only the API can follow, or what a card's own sentence says.
const RETOLD = [
  [
    /^one set of drivers is taken as certain.*/,
    "the forecast days are taken as certain, so their own errors do not count",
  ],
  // Each card would count its own days, and all of them stand under one table.
  [/^\d+ of \d+ predictions? ha(s|ve) inputs outside/, "some days have inputs outside"],
  [/^no withdrawal is safe: .*/, ""],
];

const DATE = /(?<![\w./:-])((?:1[89]|2[01])\d\d-(?:0[1-9]|1[0-2]))(-\d\d)?(?![\w/-]|[.:]\w)/g;

/** Dates and large numbers as the page writes them. */
export const tidied = (text) =>
  text
    .replace(DATE, (date, month, day) => (day ? dayName(date) : monthName(month)))
    .replace(/(?<![\w.,])-?\d(\.\d+)?e\+\d+\b/g, (number) => exact(Number(number)));

/**
 * `fields` maps the request's names to fields. A name that is also a plain word, such as "storage", counts only where it
 * opens the message or stands in backticks. Returns the `text`, and the first `field` that it names.
 */
export function reworded(message, fields) {
  const known = new Map([...Object.entries(TERMS), ...Object.entries(fields)]);
  const names = [...known.keys()].sort((a, b) => b.length - a.length).map(literal);
  const pattern = new RegExp(`(?<![\\w.])(\`?)(${names.join("|")})\\1(?!\\w|\\.\\w)`, "g");
  let first;
  const text = message.replace(pattern, (whole, ticks, name, at) => {
    const field = known.get(name);
    const isName = ticks || at === 0 || /[_.]/.test(name);
    if (typeof field === "string") return isName ? field : whole;
    // As in "a withdrawal of 900 a day is above the model's range".
    if (isName || message.startsWith(`a ${name} `)) first ??= field;
    const isPlain = !ticks && message.slice(at).toLowerCase().startsWith(`${field.label.toLowerCase()} `);
    return isName && !isPlain ? field.nameFor(name) : whole;
  });
  return { text: tidied(text.replace(/`(\w+)`/g, (_, name) => name.replaceAll("_", " "))), field: first };
}

/** The longest of the paths in `fields` that holds `path`. */
export function holderOf(path, fields) {
  const holds = (own) => `${path}.`.startsWith(`${own}.`);
  return Object.keys(fields)
    .filter(holds)
    .sort((a, b) => b.length - a.length)[0];
}

/** An answer's warnings as {text, field, isIssue}. */
export function warningsOf(answer, fields) {
  const issues = new Map(answer.data_issues.map((issue) => [issue.detail, issue.field]));
  const retold = (warning) => RETOLD.reduce((text, [pattern, own]) => text.replace(pattern, own), warning);
  return answer.warnings
    .map(retold)
    .filter(Boolean)
    .map((warning) => {
      const { text, field } = reworded(warning, fields);
      const isIssue = issues.has(warning);
      const owner = (isIssue && fields[holderOf(issues.get(warning), fields)]) || field;
      return { text, isIssue, field: owner?.ownerOf?.(warning) ?? owner };
    });
}
