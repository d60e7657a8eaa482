// The hypnogram: a lane for each stage, in the report's order, so that colour is never the only cue.

import { box } from "./canvas.js";
import { FIRST_LAB_STAGE, STAGES, stageNamed } from "./settings.js";
import { GROUND } from "./theme.js";

const STATES = ["Wake", "REM", "NREM", "N1", "N2", "N3"].map(stageNamed);
const LAST = ["Other", "Artifact", "Unscored"].map(stageNamed);

export const inLaneOrder = (stages) =>
  [...STATES, ...[...STAGES.keys()].slice(FIRST_LAB_STAGE), ...LAST].filter((stage) =>
    stages.includes(stage),
  );

/** Call `visit(x, width, from, to)` for each pixel column or epoch, whichever is the wider. */
export function eachColumn({ left, width, first, last }, visit) {
  const epochs = last - first;
  const pixels = Math.floor(width * devicePixelRatio);
  const columns = Math.min(epochs, pixels);
  const edge = (column) => Math.round((column * pixels) / columns) / devicePixelRatio;
  const epochAt = (column) => first + Math.floor((column * epochs) / columns);
  for (let column = 0; column < columns; column++) {
    const x = edge(column);
    visit(left + x, edge(column + 1) - x, epochAt(column), epochAt(column + 1));
  }
}

/** Where a column holds many epochs, a lane is filled by its stage's share of them. */
export function drawLanes(pen, stages, lanes, range, top, height) {
  const pitch = height / lanes.length;
  const tall = Math.floor(pitch) - 2;
  const floor = (lane) => Math.round(top + (lane + 1) * pitch) - 1;
  lanes.forEach((_, lane) =>
    box(pen, GROUND, range.left, floor(lane) - tall, range.width, tall),
  );
  const counts = new Int32Array(STAGES.length);
  eachColumn(range, (x, width, from, to) => {
    counts.fill(0);
    for (let epoch = from; epoch < Math.min(to, stages.length); epoch++) counts[stages[epoch]]++;
    lanes.forEach((stage, lane) => {
      if (!counts[stage]) return;
      const filled = Math.max(2, Math.round((tall * counts[stage]) / (to - from)));
      box(pen, STAGES[stage].colour, x, floor(lane) - filled, width, filled);
    });
  });
}
