// Every element is made here, and strings only ever become text nodes, so a model's words cannot become markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `el("p.quiet", {id: "x", onclick}, "text", child)`. The attributes are optional, and falsy children are left out. */
export function el(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, rest);
}

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
  return node;
}

export const button = (text, onclick, attributes) => el("button", { type: "button", onclick, ...attributes }, text);

export const strong = (text) => el("strong", text);

export const aside = (text) => el("span.aside", `(${text})`);

/** A name such as upper_green_river, which may wrap after its underscores. */
export const breakable = (name) => name.split(/(?<=_)/).map((part, at) => [at > 0 && el("wbr"), part]);

export const folded = (title, ...children) => el("details", el("summary", title), children);

/** A template tag for a sentence that mixes text and elements. Line breaks in the template count as spaces. */
export const say = (texts, ...values) => texts.map((text, at) => [text.replace(/\s+/g, " "), values[at]]);

let ids = 0;
export const newId = () => `id-${++ids}`;
