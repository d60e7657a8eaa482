// Asking before something that matters.

import { button, element } from "./dom.js";

/** Resolves to whether the person agreed. With no `action`, there is only Close. */
export function ask(title, content, action, { danger = false, wide = false } = {}) {
  const agree =
    action && element("button", { value: "yes", className: danger ? "danger" : "primary" }, action);
  const decline = button(action ? "Cancel" : "Close", () => dialog.close());
  decline.autofocus = danger;
  const paragraphs = content.map((part) =>
    typeof part === "string" ? element("p", {}, part) : part,
  );
  const form = element(
    "form",
    { method: "dialog" },
    element("h2", {}, title),
    paragraphs,
    element("menu", {}, agree, decline),
  );
  const dialog = element("dialog", { className: wide ? "wide" : "" }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    const finish = (agreed) => {
      dialog.close();
      dialog.remove();
      resolve(agreed);
    };
    // The close event comes a frame late, by when the next key may have been pressed.
    form.onsubmit = (event) => {
      event.preventDefault();
      finish(true);
    };
    dialog.onclose = () => finish(false);
  });
}

export const textField = (label, placeholder) =>
  element("input", {
    type: "text",
    required: true,
    autofocus: true,
    placeholder,
    ariaLabel: label,
  });

export function checkbox(text) {
  const input = element("input", { type: "checkbox" });
  return { input, label: element("label", {}, input, ` ${text}`) };
}

/** A list of [value, text]. */
export function choice(label, options, chosen) {
  const option = ([value, text]) => element("option", { value, selected: value === chosen }, text);
  return element("select", { ariaLabel: label }, options.map(option));
}

export const labelled = (field) =>
  element("label", { className: "labelled" }, element("span", { ariaHidden: true }, field.ariaLabel), field);
