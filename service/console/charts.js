// A figure drawn by plotly. Its title and legend are ordinary text, which wraps on a phone and can be read aloud.

import { el, fill } from "./dom.js";

// Blue and vermilion are Okabe and Ito's, which colour-blind readers can tell apart. No meaning rests on hue alone.
export const BLUE = "#0072b2";
export const RED = "#d55e00";
export const INK = "#16242f";
export const GREY = "#566573";
const RULE = "#e6ebef";

/** plotly reads a few HTML tags, links among them, in any text. */
export const inert = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

let loading;

/** Several megabytes, so the list of models and the first sentence of an answer do not wait for it. */
function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = null;
      reject();
    };
    document.head.append(el("script", { src: "console/plotly.min.js", onload: () => resolve(window.Plotly), onerror }));
  });
  return loading;
}

const plots = new Set();
const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => target.fit()));

/** Let go of the charts of a screen that has been left. */
export function discardCharts() {
  resizing.disconnect();
  for (const plot of plots) window.Plotly.purge(plot);
  plots.clear();
}

function axis({ title, ...rest } = {}) {
  const name = title && { text: inert(title), standoff: 10 };
  const numbers = { separatethousands: true, exponentformat: "power", minexponent: 7 };
  return { title: name, automargin: true, fixedrange: true, zeroline: false, gridcolor: RULE, ...numbers, ...rest };
}

export class Chart {
  #caption = el("span.title");
  #legend = el("span.legend");
  #plot = el("div.plot", { role: "img" });
  #figure = null;

  constructor(height = 280) {
    this.#plot.style.height = `${height}px`;
    this.#plot.fit = () => this.#plot.clientWidth !== this.width && this.#render();
    this.node = el("figure", el("figcaption", this.#caption, this.#legend), this.#plot);
  }

  /** `layers` come from layers.js, the lowest first. `x` and `y` are plotly's axes, with a title as plain text. */
  draw(title, layers, { x, y, hovermode = "x" } = {}) {
    const all = (part) => layers.flat().flatMap((layer) => layer?.[part] || []);
    this.#caption.textContent = title;
    this.#plot.setAttribute("aria-label", `Chart: ${title}`);
    fill(this.#legend, all("keys").map(key));
    const layout = {
      xaxis: axis({ showgrid: false, showline: true, linecolor: "#b9c4cd", ticks: "outside", tickcolor: "#b9c4cd", ...x }),
      yaxis: axis({ ticklabelstandoff: 6, ...y }),
      shapes: all("shapes"),
      margin: { l: 48, r: 14, t: 10, b: 28 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: GREY },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#b9c4cd", font: { color: INK }, align: "left" },
      barmode: "overlay",
      showlegend: false,
      dragmode: false,
      hovermode,
    };
    this.#figure = { data: all("traces"), layout };
    this.#render();
  }

  async #render() {
    const library = await plotly().catch(() => null);
    const plot = this.#plot;
    if (!library) return fill(plot, el("p.error", "The chart library did not load. Reload the page."));
    if (!plot.clientWidth) return;
    if (!plots.has(plot)) resizing.observe(fill(plot));
    plots.add(plot);
    this.width = plot.clientWidth;
    const { data, layout } = this.#figure;
    await library.react(plot, data, { ...layout, width: this.width, height: plot.clientHeight }, { displayModeBar: false });
  }
}

function key({ label, look, colour }) {
  const swatch = el(`i.${look}`);
  swatch.style.color = colour;
  return el("span", swatch, label);
}
