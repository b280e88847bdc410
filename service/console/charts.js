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

// Each plot that is drawn, and how to `fit` it to a new width or `paint` it at once.
const plots = new Map();
const resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => plots.get(target).fit()));

// Within the margins of A4 and of Letter. No script runs once the page has been laid out for paper.
const PAPER_WIDTH = 660;
let isPrinting = false;
for (const type of ["beforeprint", "afterprint"]) {
  addEventListener(type, () => {
    isPrinting = type === "beforeprint";
    plots.forEach((plot) => plot.paint());
  });
}

/** Let go of the charts of a screen that has been left. */
export function discardCharts() {
  resizing.disconnect();
  for (const plot of plots.keys()) window.Plotly.purge(plot);
  plots.clear();
}

function axis({ title, ...rest } = {}) {
  const name = title && { text: inert(title), standoff: 10 };
  const numbers = { separatethousands: true, exponentformat: "power", minexponent: 7 };
  return { title: name, fixedrange: true, zeroline: false, gridcolor: RULE, ...numbers, ...rest };
}

export class Chart {
  #caption = el("span.title");
  legend = el("span.legend");
  #plot = el("div.plot", { role: "img" });
  #figure = null;
  #width = 0;
  #outdated = false;
  #drawing = false;

  constructor(height = 280) {
    this.#plot.style.height = `${height}px`;
    this.node = el("figure", el("figcaption", this.#caption, this.legend), this.#plot);
  }

  /** `layers` come from layers.js, the lowest first. `x` and `y` are plotly's axes, with a title as plain text. */
  draw(title, layers, { x, y, hovermode = "x" } = {}) {
    const all = (part) => layers.flat().flatMap((layer) => layer?.[part] || []);
    this.#caption.textContent = title;
    this.#plot.setAttribute("aria-label", `Chart: ${title}`);
    fill(this.legend, all("keys").map(key));
    const layout = {
      xaxis: axis({
        tickangle: 0,
        showgrid: false,
        showline: true,
        linecolor: "#b9c4cd",
        ticks: "outside",
        tickcolor: "#b9c4cd",
        ...x,
      }),
      yaxis: axis({ automargin: "left", ticklabelstandoff: 6, ...y }),
      shapes: all("shapes"),
      margin: { l: 48, r: 24, t: 10, b: x?.title ? 50 : x?.tickformat?.includes("\n") ? 42 : 28 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: GREY },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#b9c4cd", font: { color: INK }, align: "left" },
      showlegend: false,
      dragmode: false,
      hovermode,
    };
    this.#figure = { data: all("traces"), layout };
    this.#render();
  }

  /** One drawing at a time, and only of the latest figure, however quickly they come. */
  async #render() {
    this.#outdated = true;
    if (this.#drawing) return;
    this.#drawing = true;
    try {
      const library = await plotly().catch(() => null);
      if (!library) fill(this.#plot, el("p.error", "The chart library did not load. Reload the page."));
      // One that is not on the page yet has no width, and is drawn when it gets one.
      if (library && !plots.has(this.#plot)) {
        plots.set(this.#plot, {
          fit: () => (this.#outdated || this.#room !== this.#width) && this.#render(),
          paint: () => this.#plot.clientWidth && this.#paint(library),
        });
        resizing.observe(fill(this.#plot));
      }
      while (library && this.#outdated && this.#plot.clientWidth) await this.#paint(library);
    } finally {
      this.#drawing = false;
    }
  }

  get #room() {
    return isPrinting ? PAPER_WIDTH : this.#plot.clientWidth;
  }

  #paint(library) {
    const plot = this.#plot;
    this.#outdated = false;
    this.#width = this.#room;
    // plotly's own count lets long labels collide on a phone.
    const xaxis = { ...this.#figure.layout.xaxis, nticks: Math.min(Math.max(Math.round(this.#width / 85), 4), 9) };
    const layout = { ...this.#figure.layout, xaxis, width: this.#width, height: plot.clientHeight };
    return library.react(plot, this.#figure.data, layout, { displayModeBar: false });
  }
}

function key({ label, look, colour }) {
  const swatch = el(`i.${look}`);
  swatch.style.color = colour;
  return el("span", swatch, label);
}
