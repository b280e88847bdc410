// Numbers and chances as people read them.

const power = (value) => Math.floor(Math.log10(Math.abs(value)));
const isExtreme = (value) => value !== 0 && (Math.abs(value) >= 1e13 || Math.abs(value) < 1e-6);
const written = (value, options) => value.toLocaleString("en", { signDisplay: "negative", ...options });

/** An estimate: three significant digits, and four from a thousand up. */
export function number(value) {
  if (isExtreme(value)) return value.toExponential(2);
  return written(value, { maximumSignificantDigits: Math.abs(value) < 1000 ? 3 : 4 });
}

/** A number that somebody typed, with all its digits. */
export const exact = (value) => (isExtreme(value) ? String(value) : written(value, { maximumSignificantDigits: 12 }));

/** A format with the decimals that tell `values` apart: a lake at 472 m moves by centimetres. */
export function formatFor(values) {
  const [low, high] = extent(values);
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (!(high > low) || high - low > size / 10 || isExtreme(size)) return number;
  const decimals = Math.min(Math.max(2 - power(high - low), 0), Math.max(4 - power(size), size < 1e4 ? 2 : 0));
  return (value) => written(value, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export const extent = (values) =>
  values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);

/** To three digits, never upwards: a limit that was rounded up would no longer be safe. */
export function roundedDown(value) {
  if (value <= 0) return 0;
  const step = 10 ** (power(value) - 2);
  return tidy(Math.floor(value / step) * step);
}

/** The next round number, for the end of a scale. */
export function roundedUp(value) {
  if (!(value > 0)) return 1;
  const step = 10 ** power(value);
  return tidy(step * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((multiple) => multiple * step >= value * (1 - 1e-12)));
}

/** Without the noise that binary arithmetic leaves in the last digits. */
export const tidy = (value) => Number(value.toPrecision(12));

/** No forecast is certain, and a simulation that met no failure has not shown that none can happen. */
export function chance(probability) {
  if (probability < 0.001) return "<0.1%";
  if (probability > 0.999) return ">99.9%";
  const decimals = probability < 0.0995 || probability > 0.99 ? 1 : 0;
  return `${written(100 * probability, { maximumFractionDigits: decimals })}%`;
}

/** A share that was counted or chosen, which may well be none or all. */
export const percent = (share) => `${Math.round(100 * share)}%`;

export const withUnit = (text, unit) => (unit ? `${text}\u00a0${unit}` : text);

export const titled = (name, unit) => (unit ? `${name} (${unit})` : name);

export const count = (amount, noun) => `${exact(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** The name of a file or a column, such as flow.csv or flow_cfs, keeps its case. */
export const capitalised = (text) => text.replace(/^[a-z](?![a-z-]*[._\d]\w)/, (letter) => letter.toUpperCase());

export const sentence = (text) => capitalised(text) + (/[.?]$/.test(text) ? "" : ".");
