// Results that are text: tables, and bars with their numbers beside them.

import { el } from "./dom.js";

/** The first cell of each row names it. */
export function table(label, headings, rows) {
  const head = el(
    "tr",
    headings.map((heading) => (heading ? el("th", { scope: "col" }, heading) : el("td"))),
  );
  const lines = rows.map(([name, ...cells]) =>
    el(
      "tr",
      el("th", { scope: "row" }, name),
      cells.map((cell) => el("td", cell)),
    ),
  );
  const frame = { tabindex: 0, role: "group", "aria-label": label };
  return el("div.scroll", frame, el("table.numbers", el("thead", head), el("tbody", lines)));
}

/** Rows are {name, detail, text, size, alarming}. Sizes run from 0 to 1, or from -1 with `signed`. */
export function bars(title, rows, { signed = false } = {}) {
  const line = ({ name, detail, text, size, alarming }) => {
    const bar = el(alarming ? "i.alarming" : "i");
    const [start, length] = signed ? [50 + 50 * Math.min(size, 0), 50 * Math.abs(size)] : [0, 100 * size];
    Object.assign(bar.style, { left: `${start}%`, width: `${length}%` });
    const track = el(signed ? "span.track.signed" : "span.track", bar);
    return el("li", el("span", name, detail && el("span.quiet", ` ${detail}`)), track, el("b", text));
  };
  return el("figure", el("figcaption", el("span.title", title)), el("ul.bars", rows.map(line)));
}
