// Epochs across the width of a canvas.

import { GUTTER } from "../shared/canvas.js";
import { clamp } from "../shared/dom.js";
import { RIGHT_MARGIN } from "../shared/trace.js";

export function rangeOf(grid, [first, last], canvasWidth) {
  const width = Math.max(1, canvasWidth - GUTTER - RIGHT_MARGIN);
  const pitch = width / (last - first);
  return {
    first,
    last,
    width,
    pitch,
    left: GUTTER,
    x: (onset) => GUTTER + ((onset - grid.onset(first)) / grid.seconds) * pitch,
    edge: (epoch) => GUTTER + (epoch - first) * pitch,
    epochAt: (x) => clamp(first + Math.floor((x - GUTTER) / pitch), first, last - 1),
  };
}

export const pointerX = (event, holder) => event.clientX - holder.getBoundingClientRect().left;
