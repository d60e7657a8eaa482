// Building the page. Every string becomes a text node, so a name or a note is never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  fill(made, ...children);
  return made;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(2).filter(Boolean));
}

export const button = (text, onclick, className = "") =>
  element("button", { type: "button", onclick, className }, text);

export const facts = (pairs) =>
  pairs.filter(Boolean).map(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);

export const count = (number) => number.toLocaleString("en");
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** Whether a key press is for a dialog or the control in focus, and so not a shortcut. */
export const isTyping = ({ target, key }) =>
  document.querySelector("dialog[open]") !== null ||
  (target.matches("select") && ["ArrowUp", "ArrowDown"].includes(key)) ||
  (target.matches("select, button, a") && [" ", "Enter"].includes(key));

export function table(headings, rows) {
  const row = (tag) => (cells) => element("tr", {}, cells.map((cell) => element(tag, {}, cell)));
  const head = element("thead", {}, row("th")(headings));
  return element("table", {}, head, element("tbody", {}, rows.map(row("td"))));
}
