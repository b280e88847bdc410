// The models in production, as a table. Its search, filter and order live in the address.

import { get } from "./api.js";
import { age, dayName } from "./dates.js";
import { button, el, patch, say } from "./dom.js";
import { count, exact, percent } from "./format.js";
import { KINDS, titleOf } from "./kinds.js";
import { plainly } from "./standing.js";

const PAGE = 100;
// A year, and five weeks for the last one's records to come in. The alert on an old version waits as long.
const OLD_MS = 400 * 86_400_000;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Worst first. */
const CONCERNS = {
  checks: { label: "Fails its checks", tone: "failed", holds: (model) => !model.accepted },
  failed: {
    label: "Failed on newer records",
    tone: "failed",
    holds: (model) => model.verification?.result === "failed",
  },
  old: {
    label: "Old records",
    tone: "stale",
    holds: (model) => Boolean(model.records_end) && Date.now() - Date.parse(model.records_end) > OLD_MS,
  },
};
const concernsOf = (model) => Object.values(CONCERNS).filter(({ holds }) => holds(model));
const FILTERS = { "": { label: "All", holds: () => true }, ...CONCERNS };
const RESULTS = { passed: "Passed", failed: "Failed", undecided: "Too few to tell" };

const hint = (text) => el("p.hint", text);

function standing(model) {
  const marks = concernsOf(model).map(({ label, tone }) => el(`span.flag.is-${tone}`, label));
  if (model.accepted && !model.verified) marks.push(el("span.flag", "Unverified"));
  return el("p.flags", marks.length ? marks : el("span.flag.is-ok", "Accepted"));
}

function severity(model) {
  const place = Object.values(CONCERNS).findIndex(({ holds }) => holds(model));
  return place >= 0 ? place : Object.keys(CONCERNS).length + Number(model.verified);
}

function trackRecord({ skill, baseline, coverage }) {
  const error = skill != null && `${percent(Math.abs(skill))} ${skill >= 0 ? "less" : "more"} error`;
  return [
    error && el("p", say`${el("strong", error)} than ${plainly(baseline)}`),
    coverage && hint(`Its ${percent(coverage.promised)} range held ${percent(coverage.observed)} of outcomes`),
  ].filter(Boolean);
}

/** `rank` is what a column is sorted by: text, a number, or nothing, which comes last either way. */
const COLUMNS = {
  name: {
    label: "Model",
    rank: (model) => model.name,
    cell: (model) => [
      el("a", { href: `#/${encodeURIComponent(model.name)}` }, model.name),
      el("p.hint.description", model.description),
    ],
  },
  kind: { label: "Kind", rank: titleOf, cell: (model) => [el("p", titleOf(model)), hint(KINDS[model.kind]?.asks)] },
  standing: { label: "Standing", rank: severity, cell: (model) => [standing(model)] },
  error: { label: "In testing", rank: (model) => model.skill, cell: trackRecord },
  records: {
    label: "Records up to",
    rank: (model) => model.records_end,
    cell: ({ records_end: end }) => (end ? [el("p", dayName(end)), hint(age(end))] : []),
  },
  verified: {
    label: "Last verified",
    rank: (model) => model.verification?.time,
    cell: ({ verification: last }) => (last ? [el("p", RESULTS[last.result]), hint(age(last.time))] : []),
  },
  trained: {
    label: "Trained",
    rank: (model) => model.created,
    cell: (model) => [el("p", `Version ${model.version}`), hint(age(model.created))],
  },
};

function row(model) {
  const cells = Object.entries(COLUMNS).map(([key, { label, cell }]) =>
    key === "name" ? el("th", { scope: "row" }, cell(model)) : el(`td.of-${key}`, { "data-label": label }, cell(model)),
  );
  return el("tr", { "data-key": model.name }, cells);
}

/** `order` is a column's key, with a minus before it for the reverse. */
function sorted(models, order) {
  const [{ rank }, sign] = [COLUMNS[order.replace("-", "")], order.startsWith("-") ? -1 : 1];
  const compare = (a, b) => {
    if (a == null || b == null) return (a == null) - (b == null);
    return sign * (typeof a === "string" ? byName(a, b) : a - b);
  };
  return models.toSorted((a, b) => compare(rank(a), rank(b)) || byName(a.name, b.name));
}

function summary(models) {
  const troubled = models.filter((model) => concernsOf(model).length).length;
  const look = troubled > 0 ? `, and ${exact(troubled)} ${troubled === 1 ? "needs" : "need"} a look` : "";
  return `${count(models.length, "model")} in production${look}. Choose one to ask it a question.`;
}

function nothingYet() {
  const [train, demo] = ["forebay train SPEC --promote", "forebay demo"].map((command) => el("code", command));
  const advice = say`A model appears here once it is in production: ${train}. To look around first, run ${demo}.`;
  return el("section.card.notice", el("h2", "No models yet"), el("p", advice));
}

/** `query` holds `find`, `show` and `sort`. */
export async function home(query) {
  const { models } = await get("/v1/models");
  if (!models.length) return [el("header.heading", el("h1", "Models")), nothingYet()];

  const orders = Object.entries(COLUMNS).flatMap(([key, { label }]) => [
    [key, `${label} ↑`],
    [`-${key}`, `${label} ↓`],
  ]);
  let filter = Object.hasOwn(FILTERS, query.get("show")) ? query.get("show") : "";
  let most = PAGE;
  const search = el("input", { type: "search", "aria-label": "Find a model", placeholder: "Find a model" });
  // A phone has no room for the table's headings, and sorts with this.
  const order = el(
    "select.order",
    { "aria-label": "Sort by" },
    orders.map(([value, label]) => el("option", { value }, label)),
  );
  search.value = query.get("find") ?? "";
  order.value = orders.some(([value]) => value === query.get("sort")) ? query.get("sort") : "name";
  const [filters, list] = [el("div.filters", { role: "group", "aria-label": "Show" }), el("div")];
  const tally = el("p.quiet.more", { role: "status" });

  function choose(chosen = filter) {
    [filter, most] = [chosen, PAGE];
    const given = { find: search.value, show: filter, sort: order.value !== "name" && order.value };
    const kept = new URLSearchParams(Object.entries(given).filter(([, text]) => text));
    history.replaceState(null, "", `#/models/${kept.size ? "?" : ""}${kept}`);
    draw();
  }

  function chip([key, { label, holds }]) {
    const total = models.filter(holds).length;
    const attributes = { "aria-pressed": String(key === filter), "data-key": key || "all" };
    return (total > 0 || key === filter) && button([label, " ", el("b", exact(total))], () => choose(key), attributes);
  }

  function heading([key, { label }]) {
    const direction = { [key]: "ascending", [`-${key}`]: "descending" }[order.value];
    const turn = () => {
      order.value = order.value === key ? `-${key}` : key;
      choose();
    };
    return el(`th.of-${key}`, { scope: "col", "aria-sort": direction }, button(label, turn));
  }

  function showMore() {
    most += PAGE;
    draw();
  }

  function draw() {
    const words = search.value.toLowerCase().split(/\s+/);
    const text = (model) => [model.name, model.description, model.kind, titleOf(model)].join(" ").toLowerCase();
    const matches = (model) => FILTERS[filter].holds(model) && words.every((word) => text(model).includes(word));
    const found = sorted(models.filter(matches), order.value);
    const head = el("thead", el("tr", Object.entries(COLUMNS).map(heading)));
    const table = el("table.models", { "aria-label": "Models" }, head, el("tbody", found.slice(0, most).map(row)));
    const rest = [`Showing ${exact(most)} of ${exact(found.length)}. `, button("Show more", showMore)];
    patch(filters, Object.entries(FILTERS).map(chip));
    patch(list, found.length > 0 && table);
    patch(tally, !found.length && "No model matches.", found.length > most && rest);
  }

  search.addEventListener("input", () => choose());
  order.addEventListener("change", () => choose());
  draw();
  return [
    el("header.heading", el("h1", "Models"), el("p.quiet", summary(models))),
    el("div.tools.of-models", filters, search, order),
    list,
    tally,
  ];
}
