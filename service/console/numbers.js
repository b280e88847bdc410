// Numbers as people type them, and as the page itself writes them.

// The most that the API takes.
const LARGEST = 1e15;
// 2,795,329.5 as the page writes it, or with spaces or apostrophes; and 1.234,5 or 2.795.329, where no point is decimal.
const GROUPED = /^[+-]?[1-9]\d{0,2}((,\d{3})+(\.\d*)?|([\s'’]\d{3})+([.,]\d*)?)$/;
const POINTED = /^[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})$/;
const PLAIN = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i;

/** NaN for anything else. A comma before exactly three digits marks thousands, and any other is a decimal comma. */
function asNumber(typed) {
  const text = typed.trim().replace(/^[−–]/, "-");
  if (GROUPED.test(text)) return Number(text.replace(/[\s'’]/.test(text) ? /[\s'’]/g : /,/g, "").replace(",", "."));
  if (POINTED.test(text)) return Number(text.replaceAll(".", "").replace(",", "."));
  return PLAIN.test(text) ? Number(text.replace(",", ".")) : NaN;
}

export function parseNumber(text, fail) {
  const value = asNumber(text);
  if (Number.isNaN(value)) fail(text ? `“${text.slice(0, 30)}” is not a number` : "enter a number");
  return Math.abs(value) > LARGEST ? fail("this is too large") : value;
}

/** A figure that is copied from the page may bring its unit along. "ML a day" may be cut short to "ML". */
export function withoutUnit(text, unit) {
  const plain = text.replace(/\s/g, " ");
  const units = unit ? [unit, unit.replace(/ ?a (day|week)$/, "")].filter(Boolean) : [];
  const bare = (rest, one) => rest.replace(new RegExp(`(?<=[\\d.]) ?${literal(one)}(?=$|[ ,;])`, "gi"), "");
  return units.reduce(bare, plain).trim();
}

/** `text` as a pattern that matches only itself. */
export const literal = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/**
 * The items of a list, which spaces, semicolons or commas separate. A comma stays within an item that is a number with
 * it, unless the list is nothing but that item and cutting it gives the `length` that is wanted.
 */
export function listItems(text, length) {
  const items = text.split(/,?[\s;]+|,$/).filter(Boolean);
  const isCut = (item) => Number.isNaN(asNumber(item)) || (items.length === 1 && item.split(",").length === length);
  return items.flatMap((item) => (isCut(item) ? item.split(",") : item));
}

/**
 * The same for numbers above 1 that are mostly whole, where 10,50 is two of them. A comma marks thousands only where
 * cutting there would leave a 1, or digits that begin with 0.
 */
export const wholeItems = (text) =>
  text
    .replace(/(?<=(?<![\d.])1),(?=\d{3}\b)|,(?=0\d\d\b)/g, "")
    .split(/[\s;,]+/)
    .filter(Boolean);
