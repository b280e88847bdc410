// An answer as a CSV file that stands alone. Lines whose first cell is # state the question and the figures; the
// service's table follows, and then the tables that were part of the question.

import { postForCsv } from "./api.js";

const FORMULA = /^(\s*[=+\-@＝＋－＠]|[\t\r\n])/;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
// A line of CSV, whose quoted cells may hold line breaks.
const RECORD = /(?:"[^"]*"|[^"\n])+/g;

/** As the service writes text: a spreadsheet runs none of it as a formula, even one that cuts lines at semicolons. */
function cell(value) {
  const text = String(value ?? "")
    .replace(/\s+/g, " ")
    .trim();
  const inner = text.replace(/(;[ "]*)(?=[=+@]|-(?![\d.,]*(;|$)))/g, "$1'");
  const safe = FORMULA.test(text) && !NUMBER.test(text) ? `'${inner}` : inner;
  return /[",]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

const remark = (cells) => ["#", ...cells.map(cell)].join(",");

/** The figures that the card shows as text, but not the long tables in its folds. */
function figures(results) {
  const texts = (nodes) => [...nodes].map((node) => node.textContent).filter((text, at) => text || at === 0);
  const rows = results.querySelectorAll(".numbers tr, figure:has(.bars) .title, .bars li, .figures div");
  return [...rows]
    .filter((row) => !row.closest("details"))
    .map((row) => texts(row.children.length ? row.children : [row]));
}

/** One table, or those of two plans with a first column that tells them apart. */
async function tableLines({ route, request, leader, plans }) {
  const bodies = plans && leader.answer ? [leader.request, request] : [request];
  const tables = await Promise.all(bodies.map(async (body) => (await postForCsv(route, body)).match(RECORD)));
  if (!plans) return tables[0];
  const names = plans.slice(-tables.length);
  return [
    `plan,${tables[0][0]}`,
    ...tables.flatMap(([, ...rows], at) => rows.map((row) => `${cell(names[at])},${row}`)),
  ];
}

export async function sheetOf(question) {
  const { about, facts, tables } = question.screen.sheet();
  const said = question.sentence.cloneNode(true);
  said.querySelector(".pointers")?.remove();
  const { answer } = question;
  const above = [
    ["Answer", said.textContent],
    ...question.warnings.map(({ text }) => ["Warning", text]),
    ...about,
    [],
    ["The question"],
    ...facts,
    [],
    ["Figures"],
    ...figures(question.results),
    ...Object.entries(answer).filter(([, value]) => typeof value === "number"),
    [],
  ];
  const below = tables().flatMap(([label, rows]) => [[], [label], ...rows]);
  const lines = [...above.map(remark), ...(await tableLines(question)), ...below.map(remark)];
  // Without the mark, Excel misreads a unit such as µg.
  return new Blob(["\ufeff", lines.join("\n"), "\n"], { type: "text/csv" });
}
