// What the server wrote into the page: where it is, and the stages and flags that it knows.

import { element } from "./dom.js";
import { IS_RED } from "./theme.js";

export const settings = JSON.parse(document.getElementById("settings").textContent);

const REDS = { Wake: "ff", NREM: "70", REM: "b8", N1: "94", N2: "70", N3: "50", Artifact: "44" };
const inTheme = (stage, red) => (IS_RED ? { ...stage, colour: `#${red}0000` } : stage);

/** By code: Cageside's stages, and after them the lab's own. */
export const STAGES = settings.stages.map((stage) => inTheme(stage, REDS[stage.label] ?? "2c"));
export const FIRST_LAB_STAGE = STAGES.length;

export function takeLabStages(stages) {
  const own = stages.map((stage) => ({ ...stage, isState: true, chosenColour: stage.colour }));
  STAGES.splice(FIRST_LAB_STAGE, Infinity, ...own.map((stage) => inTheme(stage, "dc")));
}

export const stageNamed = (label) => STAGES.findIndex((stage) => stage.label === label);
export const UNSCORED = stageNamed("Unscored");

/** The stage that a lab's own counts as; any other is itself. */
export const countedAs = (stage) => STAGES[stage].countsAs ?? stage;

/** The ink that reads best on a stage's colour. */
export function inkOn(stage) {
  const [red, green, blue] = STAGES[stage].colour.match(/\w\w/g).map((hex) => parseInt(hex, 16));
  if (IS_RED) return red > 160 ? "#000" : "#f00";
  return 0.3 * red + 0.59 * green + 0.11 * blue > 135 ? "#000" : "#fff";
}

export function paintChip(chip, stage, text = STAGES[stage].label) {
  chip.textContent = text;
  Object.assign(chip.style, { background: STAGES[stage].colour, color: inkOn(stage) });
  return chip;
}

/** A quality word, and what it means. */
export const explained = (word) =>
  element(
    "p",
    { className: "quality" },
    element("b", {}, word),
    settings.meanings[word] && `: ${settings.meanings[word]}`,
  );
