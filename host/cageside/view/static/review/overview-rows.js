// The rows of the overview. Each has a fixed `height`, or a `weight` and perhaps a `least` height,
// and draws itself. Those that a correction can change are `editable`.

import { box, rowLabel, write } from "../shared/canvas.js";
import { drawLanes, eachColumn, inLaneOrder } from "../shared/lanes.js";
import { STAGES } from "../shared/settings.js";
import { DOUBT, GROUND, INK, IS_RED, MUTED, PAPER } from "../shared/theme.js";

const SMALL = "10px system-ui, sans-serif";

/** `range` has the epochs `first` to `last`, the pixels `left` and `width`, and `x(onset)`. */
export function overviewRows({ grid, doubts }, range, measured) {
  const present = STAGES.map((_, stage) => stage).filter((stage) => grid.stages.includes(stage));
  const lanes = inLaneOrder([...grid.scheme, ...present]);
  return [
    grid.dark.length && { height: 5, draw: (...at) => lights(...at, grid, range) },
    {
      editable: true,
      weight: 0.9 * lanes.length,
      least: 9 * lanes.length,
      draw: (...at) => hypnogram(...at, grid.stages, lanes, range),
    },
    (grid.probabilities || grid.quality) &&
      ticks("Doubtful", DOUBT, range, (epoch) => doubts.has(epoch)),
    ticks("Corrected", INK, range, (epoch) => grid.isCorrected(epoch)),
    grid.marked.size && ticks("Artefact ✱", INK, range, (epoch) => grid.marked.has(epoch)),
    grid.second && {
      height: 11,
      draw: (...at) => secondScorer(...at, grid.second.stages, range),
    },
    grid.second && ticks("Disagree", INK, range, (epoch) => grid.disagrees(epoch)),
    grid.events.length && { height: 11, draw: (...at) => events(...at, grid, range) },
    grid.signals && {
      weight: 4.4,
      draw: (...at) => measured && spectrogram(...at, measured, range),
    },
    measured?.emg && { weight: 1.3, draw: (...at) => muscle(...at, measured, range) },
    grid.depth && { weight: 1.5, draw: (...at) => depth(...at, grid, range) },
    { height: 15, draw: (pen, top) => timeAxis(pen, top, grid, range) },
  ].filter(Boolean);
}

function clipped(pen, range, top, height, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(range.left, top, range.width, height);
  pen.clip();
  draw();
  pen.restore();
}

function lights(pen, top, height, grid, range) {
  box(pen, MUTED, range.left, top, range.width, height);
  box(pen, IS_RED ? INK : PAPER, range.left + 1, top + 1, range.width - 2, height - 2);
  clipped(pen, range, top, height, () => {
    for (const [from, to] of grid.dark)
      box(pen, IS_RED ? PAPER : INK, range.x(from), top + 1, range.x(to) - range.x(from), height - 2);
  });
}

function hypnogram(pen, top, height, stages, lanes, range) {
  drawLanes(pen, stages, lanes, range, top, height);
  const font = height / lanes.length < 12 ? SMALL : undefined;
  lanes.forEach((stage, lane) => {
    const y = top + ((lane + 0.5) * height) / lanes.length;
    write(pen, STAGES[stage].label.slice(0, 11), range.left - 6, y, { colour: INK, font });
  });
}

function ticks(label, colour, range, isMarked) {
  const draw = (pen, top, height) => {
    write(pen, label, range.left - 6, top + height / 2, { font: SMALL });
    box(pen, GROUND, range.left, top + 1, range.width, height - 2);
    eachColumn(range, (x, width, from, to) => {
      let marked = 0;
      for (let epoch = from; epoch < to; epoch++) marked += isMarked(epoch);
      pen.globalAlpha = Math.min(1, 0.15 + Math.sqrt(marked / (to - from)));
      if (marked) box(pen, colour, x, top + 1, Math.max(1, width), height - 2);
    });
    pen.globalAlpha = 1;
  };
  return { editable: true, height: 9, draw };
}

function secondScorer(pen, top, height, stages, range) {
  write(pen, "2nd scorer", range.left - 6, top + height / 2, { font: SMALL });
  eachColumn(range, (x, width, from, to) => {
    const counts = STAGES.map(() => 0);
    for (let epoch = from; epoch < to; epoch++) counts[stages[epoch]]++;
    box(pen, STAGES[counts.indexOf(Math.max(...counts))].colour, x, top + 1, width, height - 2);
  });
}

function events(pen, top, height, grid, range) {
  write(pen, "Events", range.left - 6, top + height / 2, { font: SMALL });
  const shown = grid.eventsBetween(grid.onset(range.first), grid.onset(range.last));
  clipped(pen, range, top, height, () => {
    let free = -Infinity;
    for (const { onset, duration, kind, text } of shown) {
      const x = range.x(onset);
      const isNamed = kind === "mark" || kind === "note";
      box(
        pen,
        isNamed ? INK : `${MUTED}88`,
        x,
        top + 1,
        Math.max(2, range.x(onset + duration) - x),
        height - 2,
      );
      if (!isNamed || x < free) continue;
      write(pen, text.slice(0, 30), x + 5, top + height / 2, {
        align: "left",
        colour: INK,
        font: SMALL,
      });
      free = x + 10 + pen.measureText(text.slice(0, 30)).width;
    }
  });
}

function spectrogram(pen, top, height, { picture, start, step, ticks: marks, rows }, range) {
  for (const [text, share] of height < 24 ? [] : marks)
    write(pen, text, range.left - 6, top + height * (1 - share), { font: SMALL });
  if (!picture) return;
  clipped(pen, range, top, height, () => {
    const x = range.x(start);
    Object.assign(pen, { imageSmoothingEnabled: rows > 10, imageSmoothingQuality: "high" });
    pen.drawImage(picture, x, top, range.x(start + step * picture.width) - x, height);
  });
}

function muscle(pen, top, height, { emg, emgLimits: [low, high], start, step }, range) {
  rowLabel(pen, "EMG", top + height / 2);
  const width = range.x(step) - range.x(0);
  clipped(pen, range, top, height, () => {
    pen.beginPath();
    emg.forEach((value, i) => {
      const tall = 1 + ((height - 1) * Math.log(value / low)) / Math.log(high / low);
      if (value > 0)
        pen.rect(range.x(start + i * step), top + height, width, -Math.max(1, tall || 0));
    });
    pen.fillStyle = MUTED;
    pen.fill();
  });
}

function depth(pen, top, height, grid, range) {
  rowLabel(pen, "Depth", top + height / 2);
  box(pen, GROUND, range.left, top, range.width, height);
  pen.beginPath();
  let joined = false;
  eachColumn(range, (x, width, from, to) => {
    const known = grid.depth.subarray(from, to).filter(Number.isFinite);
    const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
    if (known.length)
      pen[joined ? "lineTo" : "moveTo"](x + width / 2, top + 1 + (height - 2) * (1 - mean));
    joined = known.length > 0;
  });
  Object.assign(pen, { strokeStyle: INK, lineWidth: 1 });
  pen.stroke();
}

export function timeAxis(pen, top, grid, range) {
  const ticks = grid.clock.ticks(
    grid.onset(range.first),
    grid.onset(range.last),
    range.width / 70,
  );
  for (const [onset, text] of ticks) {
    const x = Math.round(range.x(onset));
    box(pen, MUTED, x, top, 1, 3);
    if (x < range.left + range.width - 16) write(pen, text, x, top + 10, { align: "center" });
  }
}
