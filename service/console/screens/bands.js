// Predictions over time against one limit, as quality and level both show them.

import { Chart } from "../charts.js";
import { aside, el, fill, folded } from "../dom.js";
import { chance, exact, formatFor, titled, withUnit } from "../format.js";
import { chances, fan, limit, points } from "../layers.js";
import { table } from "../tables.js";

export class Bands {
  #values = new Chart(280);
  #chances = new Chart(150);
  #table = el("div");
  #numbers = folded("The numbers", this.#table);
  #list = () => {};
  nodes = [this.#values.node, this.#chances.node, this.#numbers];

  constructor() {
    this.#numbers.addEventListener("toggle", () => this.#list());
  }

  /** `x` and `names` place and name each prediction, on `axis`. Returns a function that words one prediction. */
  draw({ predictions, thresholds: [threshold], unit }, { title, heading, x, names, axis, beside }) {
    const quantiles = predictions.map((prediction) => prediction.quantiles);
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
    const above = chances(
      x,
      predictions.map((prediction) => prediction.exceedance[0]),
      names,
    );
    this.#chances.draw(`Chance of being above ${mark}`, [above.layer], { x: axis, y: above.axis });

    const range = (row) => `${format(row[0])} to ${format(row[4])}`;
    const row = ({ quantiles: own, exceedance }, at) => [names[at], format(own[2]), range(own), chance(exceedance[0])];
    const headings = [heading, titled("Median", unit), titled("90% range", unit), "Above the limit"];
    // Years of days make a long table, so it is built only while it is open.
    this.#list = () => this.#numbers.open && fill(this.#table, table("Predictions", headings, predictions.map(row)));
    this.#list();
    return ({ quantiles: own }) => [`about ${withUnit(format(own[2]), unit)} `, aside(`90% range ${range(own)}`)];
  }
}
