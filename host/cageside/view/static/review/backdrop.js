// What lies behind the traces: each epoch's stage, the cursor, the selection, events and the time.

import { box, prepare, rowLabel, write } from "../shared/canvas.js";
import { STAGES, inkOn } from "../shared/settings.js";
import { DOUBT, INK, RULE } from "../shared/theme.js";
import { timeAxis } from "./overview-rows.js";
import { rangeOf } from "./range.js";

const TOP = 6;
const STAGE_HEIGHT = 24;
const SECOND_HEIGHT = 17;
const BOLD = "600 13px system-ui, sans-serif";
const MOST_EVENTS_NAMED = 6;

export const AXIS_HEIGHT = 19;
export const headHeight = (grid) => TOP + STAGE_HEIGHT + (grid.second ? SECOND_HEIGHT : 0) + 3;

export function drawBackdrop(canvas, { grid, view, doubts }, epochs) {
  const { pen, width, height } = prepare(canvas);
  const range = rangeOf(grid, epochs, width);
  const [top, bottom] = [headHeight(grid), height - AXIS_HEIGHT];
  const [firstSelected, lastSelected] = view.selection;
  const seam = range.pitch > 8 ? 1 : 0;
  rowLabel(pen, "Stage", TOP + STAGE_HEIGHT / 2);
  if (grid.second) rowLabel(pen, "2nd scorer", TOP + STAGE_HEIGHT + SECOND_HEIGHT / 2 + 1);

  for (let epoch = range.first; epoch < range.last; epoch++) {
    const x = Math.round(range.edge(epoch));
    const wide = Math.round(range.edge(epoch + 1)) - x - seam;
    const stage = grid.stages[epoch];
    const selected = epoch >= firstSelected && epoch <= lastSelected;
    box(pen, STAGES[stage].colour + (selected ? "26" : "0c"), x, top, wide, bottom - top);
    if (seam) box(pen, RULE, x + wide, top, 1, bottom - top);
    const mark = grid.isCorrected(epoch) ? "✓" : doubts.has(epoch) ? "?" : "";
    cell(pen, stage, mark, [x, TOP, wide, STAGE_HEIGHT], BOLD);
    if (mark) box(pen, mark === "?" ? DOUBT : INK, x, TOP - 4, wide, 3);
    if (grid.marked.has(epoch)) {
      box(pen, `${INK}22`, x, top, wide, bottom - top);
      if (wide > 12) write(pen, wide > 75 ? "✱ artefact" : "✱", x + wide / 2, bottom - 8, { align: "center", colour: INK });
    }
    if (grid.second) {
      const place = [x, TOP + STAGE_HEIGHT + 1, wide, SECOND_HEIGHT - 1];
      cell(pen, grid.second.stages[epoch], grid.disagrees(epoch) ? "≠" : "", place);
    }
  }

  const [from, to] = [Math.max(firstSelected, range.first), Math.min(lastSelected + 1, range.last)];
  if (from < to) {
    Object.assign(pen, { strokeStyle: INK, lineWidth: 2 });
    const [left, right] = [from, to].map((epoch) => Math.round(range.edge(epoch)));
    pen.strokeRect(left, TOP, right - left - seam, bottom - TOP);
  }
  drawEvents(pen, grid, range, top, bottom);
  timeAxis(pen, bottom + 1, grid, range);
}

function cell(pen, stage, mark, [x, y, width, height], font) {
  const { label, colour } = STAGES[stage];
  box(pen, colour, x, y, width, height);
  const short = /^N\d$/.test(label) ? label.at(-1) : label[0];
  const text =
    width > 75 ? `${label} ${mark}`.trim() : width > 28 ? short + mark : width > 12 ? short : "";
  write(pen, text, x + width / 2, y + height / 2 + 1, {
    align: "center",
    colour: inkOn(stage),
    font,
  });
}

function drawEvents(pen, grid, range, top, bottom) {
  const events = grid.eventsBetween(grid.onset(range.first), grid.onset(range.last));
  events.forEach(({ onset, duration, kind, text }, i) => {
    const x = Math.max(range.left, range.x(onset));
    box(pen, INK, x, top, 1, bottom - top);
    box(
      pen,
      INK,
      x,
      bottom - 3,
      Math.min(range.left + range.width, range.x(onset + duration)) - x,
      3,
    );
    if (events.length > MOST_EVENTS_NAMED) return;
    const late = x > range.left + 0.8 * range.width;
    const words = (text ? `${kind}: ${text}` : kind).slice(0, 60);
    write(pen, words, x + (late ? -4 : 4), bottom - 10 - 13 * (i % 3), {
      align: late ? "right" : "left",
      colour: INK,
    });
  });
}
