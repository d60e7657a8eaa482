// What the server wrote into the page: where it is, and the stages and flags that it knows.

export const settings = JSON.parse(document.getElementById("settings").textContent);
export const STAGES = settings.stages;

export const stageNamed = (label) => STAGES.findIndex((stage) => stage.label === label);
export const UNSCORED = stageNamed("Unscored");

/** Black or white, whichever reads better on a stage's colour. */
export function inkOn(stage) {
  const [red, green, blue] = STAGES[stage].colour.match(/\w\w/g).map((hex) => parseInt(hex, 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue > 135 ? "#000" : "#fff";
}

export function paintChip(chip, stage, text = STAGES[stage].label) {
  chip.textContent = text;
  Object.assign(chip.style, { background: STAGES[stage].colour, color: inkOn(stage) });
  return chip;
}
