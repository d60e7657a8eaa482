// The keyboard, and the keys as the page shows them. Each key in the footer is a button too.

import { ask } from "../shared/dialog.js";
import { button, byId, element, facts, fill, isTyping } from "../shared/dom.js";
import { paintChip } from "../shared/settings.js";
import { commandsOf } from "./commands.js";

const NAMES = {
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  " ": "Space",
  "-": "−",
  Escape: "Esc",
  Delete: "Del",
  Backspace: "⌫",
  PageUp: "PgUp",
  PageDown: "PgDn",
};
const SAME_AS = { "=": "+", _: "-" };

function keyCap(key, stage) {
  const name = NAMES[key] ?? (key.length === 1 ? key.toUpperCase() : key);
  const cap = element("kbd", {}, name);
  return stage === undefined ? cap : paintChip(cap, stage, name);
}

function pressed(event) {
  let key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  // On a keyboard of another script, a letter is known by its place.
  if (key > "\x7f" && /^Key[A-Z]$/.test(event.code)) key = event.code[3].toLowerCase();
  // AltGr, which many keyboards need for brackets, arrives as Ctrl and Alt, or on a Mac as Alt.
  if (event.altKey) return ["[", "]"].includes(key) ? key : null;
  if (event.ctrlKey || event.metaKey) return ["z", "y"].includes(key) ? key : null;
  return SAME_AS[key] ?? key;
}

export class Keys {
  #commands = [];

  constructor(page) {
    this.page = page;
    this.relist();
    addEventListener("keydown", (event) => {
      const key = pressed(event);
      const command = this.#commands.find(({ keys }) => keys.includes(key));
      if (!command || isTyping(event)) return;
      event.preventDefault();
      // A stage key that sticks would overwrite epochs faster than anyone can see them.
      if (!(event.repeat && command.once)) this.#run(command, key, event.shiftKey);
    });
    // After a click the keys must still score, and not press that button again.
    addEventListener(
      "mousedown",
      (event) => event.target.closest("button") && event.preventDefault(),
    );
  }

  /** List the commands again, as the lab's own stages may have changed. */
  relist() {
    const groups = commandsOf(this.page);
    const help = () => showHelp(groups);
    groups.Show.push({ keys: ["?"], brief: "all keys", text: "This list", run: help });
    this.#commands = Object.values(groups).flat();
    // A stage takes its key from any other command, which keeps its button.
    const taken = this.#commands.flatMap(({ keys, stage }) => (stage === undefined ? [] : keys));
    for (const command of this.#commands.filter(({ stage }) => stage === undefined)) {
      if (!command.keys.some((key) => taken.includes(key))) continue;
      Object.assign(command, { keys: [], brief: command.brief || command.text });
    }
    const controls = (group) => group.filter((c) => c.brief).map((c) => this.#control(c));
    const row = ([name, group]) => element("div", {}, element("b", {}, name), controls(group));
    fill(byId("keys"), Object.entries(groups).map(row));
  }

  #run(command, key, shift) {
    command.run(shift, command.keys.indexOf(key) === 0 ? -1 : 1);
    this.page.draw();
  }

  #control(command) {
    const { keys, pair, stage, brief, text } = command;
    const caps = keys.slice(0, pair ? 2 : 1).map((key) => keyCap(key, stage));
    const press = (event) =>
      this.#run(command, keys[pair && event.target !== caps[0] ? 1 : 0], event.shiftKey);
    return Object.assign(button([caps, ` ${brief}`], press), { title: text, tabIndex: -1 });
  }
}

function showHelp(groups) {
  const line = ({ keys, stage, text }) => [keys.map((key) => keyCap(key, stage)), text];
  const section = ([name, group]) =>
    element("section", {}, element("h3", {}, name), element("dl", {}, facts(group.map(line))));
  const mouse =
    "With Shift, a Next key looks back. Click the overview or an epoch to go there; drag, or click with Shift, to select. The wheel steps.";
  ask(
    "Keys",
    [element("div", { className: "help" }, Object.entries(groups).map(section)), mouse],
    null,
    { wide: true },
  );
}
