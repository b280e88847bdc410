// Predictions over time against one limit, as quality and level both show them.

import { Chart } from "../charts.js";
import { aside, el, fill, folded } from "../dom.js";
import { Either, NumberField } from "../fields.js";
import { capitalised, chance, exact, formatFor, titled, withUnit } from "../format.js";
import { chances, fan, limit, points } from "../layers.js";
import { limitOf } from "../screen.js";
import { table } from "../tables.js";

/** A limit, and the side of it that is feared: a flood's or turbidity's, or that of low water or of oxygen. */
export class Limit {
  side = new Either("Chance of being", ["above the limit", "below the limit"]);
  #drawn = "above";

  constructor(unit) {
    this.threshold = new NumberField("Limit", null, { unit });
  }

  get word() {
    return this.side.value ? "below" : "above";
  }

  /** A prediction's chance of being on that side. */
  chanceOf = ({ exceedance: [above] }) => (this.side.value ? 1 - above : above);

  /** The chance of it at any of several times. */
  anyOf = (window) => (this.side.value ? window.any_below : window.any_exceedance)[0];

  take(request, source, limits) {
    if (limitOf(request, limits) == null) return;
    const alert = limits.find((one) => (one.above ?? one.below) != null);
    // A limit that the user typed keeps its side.
    if (this.threshold.source || !this.threshold.text) this.side.give(alert && alert.above == null, source);
    this.threshold.offer(limitOf(request, limits), source);
  }

  /** An answer holds both sides, so its `questions` need not be asked again. */
  arrange(questions) {
    if (this.#drawn !== this.word) questions.forEach((question) => question.redraw());
    this.#drawn = this.word;
  }
}

export class Bands {
  #values = new Chart(280);
  #chances = new Chart(150);
  #table = el("div");
  #numbers = folded("The numbers", this.#table);
  #list = () => {};
  nodes = [this.#values.node, this.#chances.node, this.#numbers];

  constructor(feared) {
    this.feared = feared;
    this.#numbers.addEventListener("toggle", () => this.#list());
  }

  /** `x` and `names` place and name each prediction, on `axis`. Returns a function that words one prediction. */
  draw({ predictions, thresholds: [threshold], unit }, { title, heading, x, names, axis, beside }) {
    const quantiles = predictions.map((prediction) => prediction.quantiles);
    const { word, chanceOf } = this.feared;
    const format = formatFor(quantiles.flat());
    const stray = (_, at) => predictions[at].extrapolated;
    const strays = { label: "Outside the training range", symbol: "diamond", size: 8 };
    const mark = withUnit(exact(threshold), unit);
    const layers = [
      fan(x, quantiles, names, unit),
      ...[beside].flat(),
      points(
        x.filter(stray),
        quantiles.filter(stray).map((row) => row[2]),
        strays,
      ),
      limit(threshold, `Limit, ${mark}`),
    ];
    this.#values.draw(titled(title, unit), layers, { x: axis });
    const risks = predictions.map(chanceOf);
    const bars = chances(x, risks, names);
    this.#chances.draw(`Chance of being ${word} ${mark}`, [bars.layer], { x: axis, y: bars.axis });

    const range = (row) => `${format(row[0])} to ${format(row[4])}`;
    const row = ({ quantiles: own }, at) => [names[at], format(own[2]), range(own), chance(risks[at])];
    const headings = [heading, titled("Median", unit), titled("90% range", unit), `${capitalised(word)} the limit`];
    // Years of days make a long table, so it is built only while it is open.
    this.#list = () => this.#numbers.open && fill(this.#table, table("Predictions", headings, predictions.map(row)));
    this.#list();
    return ({ quantiles: own }) => [`about ${withUnit(format(own[2]), unit)} `, aside(`90% range ${range(own)}`)];
  }
}
