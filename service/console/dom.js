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

/**
 * As `fill`, but what is there is changed in place, so that focus, typed text, a selection and scrolling all survive.
 * An element stands for a new one of the same tag and `data-key`, and keeps its own listeners.
 */
export function patch(node, ...children) {
  const focused = document.activeElement;
  const identity = (child) => `${child.nodeName} ${child.dataset?.key ?? ""}`;
  const unused = Map.groupBy(node.childNodes, identity);
  const wanted = present(children).map((child) => {
    const fresh = child instanceof Node ? child : new Text(child);
    const old = unused.get(identity(fresh))?.shift();
    return old ? resemble(old, fresh) : fresh;
  });
  for (const old of [...unused.values()].flat()) old.remove();
  wanted.forEach((child, at) => node.childNodes[at] !== child && node.insertBefore(child, node.childNodes[at] ?? null));
  if (focused !== document.activeElement && node.contains(focused)) focused.focus({ preventScroll: true });
  return node;
}

function resemble(old, fresh) {
  if (old.isEqualNode(fresh)) return old;
  if (old instanceof Text) return Object.assign(old, { data: fresh.data });
  // The reader opens a <details>, and resizes a <textarea>.
  const gone = old.getAttributeNames().filter((name) => !fresh.hasAttribute(name) && !["open", "style"].includes(name));
  for (const name of gone) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  return patch(old, [...fresh.childNodes]);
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
