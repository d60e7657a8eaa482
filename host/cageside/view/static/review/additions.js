// The dialogs that add to a scoring: a note or a mark, and a stage of the lab's own.

import { ask, checkbox, choice, labelled, textField } from "../shared/dialog.js";
import { element } from "../shared/dom.js";
import { FIRST_LAB_STAGE, STAGES } from "../shared/settings.js";
import { post } from "./server.js";

const NEW_COLOURS = ["#009E73", "#D55E00", "#F0E442", "#882255", "#999933", "#332288"];

export async function writeNote({ grid, view, saving }) {
  const span = { start: grid.onset(view.cursor), stop: grid.onset(view.cursor + 1) };
  const text = Object.assign(textField("Text", "grooming"), { maxLength: 500 });
  const mark = checkbox("It is a mark: reports time latencies from it, and it can time a dose");
  const removal = checkbox("Remove this epoch's notes and marks");
  removal.input.onchange = () => (text.required = !removal.input.checked);
  const hasSome = grid.corrections.notes.some((note) => grid.epochAt(note.onset) === view.cursor);
  const title = `Note at ${grid.clock.time(span.start)}`;
  if (!(await ask(title, [text, mark.label, hasSome && removal.label], "Save"))) return;
  const kind = mark.input.checked ? "mark" : "note";
  if (removal.input.checked) saving.send("note", { ...span, kind, text: "" });
  if (text.value.trim()) saving.send("note", { ...span, kind, text: text.value });
}

export async function declareStage(page) {
  const own = STAGES.slice(FIRST_LAB_STAGE);
  const name = Object.assign(textField("Name", "Cataplexy"), { maxLength: 30 });
  const key = Object.assign(textField("Key", "c"), { maxLength: 1, autofocus: false });
  const colour = element("input", { type: "color", ariaLabel: "Colour" });
  const labels = page.grid.scheme.map((stage) => STAGES[stage].label);
  const countsAs = choice("Counts as", [["", "none of the others"], ...labels.map((l) => [l, l])]);
  const which = choice("Stage", [["", "a new one"], ...own.map(({ label }, i) => [i, label])]);
  const problem = element("p", { className: "problem", role: "alert" });
  which.onchange = () => {
    const stage = own[which.value];
    Object.assign(name, { value: stage?.label ?? "", readOnly: Boolean(stage) });
    key.value = stage?.key ?? "";
    colour.value = stage?.chosenColour ?? NEW_COLOURS[own.length % NEW_COLOURS.length];
    countsAs.value = STAGES[stage?.countsAs]?.label ?? "";
  };
  which.onchange();
  const fields = [own.length && which, name, key, colour, countsAs].filter(Boolean).map(labelled);
  const about =
    "It gets its own rows in reports. If it counts as another stage, its time stays in that one's too. Its key may take the place of a command's.";
  while (await ask("A stage of your own", [...fields, about, problem], "Save")) {
    const stated = { name: name.value, key: key.value, colour: colour.value };
    try {
      await post("declare", { ...stated, counts_as: countsAs.value });
      return page.reload();
    } catch (error) {
      problem.textContent = error.message;
    }
  }
}
