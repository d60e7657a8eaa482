// The epochs around the cursor. Traces and stages move together, so they never mismatch.

import { latestOnly } from "../shared/api.js";
import { byId, clamp, element } from "../shared/dom.js";
import { Trace, roundScale } from "../shared/trace.js";
import { AXIS_HEIGHT, drawBackdrop, headHeight } from "./backdrop.js";
import { pointerX, rangeOf } from "./range.js";
import { get } from "./server.js";

const NOTHING = { start: 0, step: 1, values: [] };
const WHEEL_STEP = 50; // pixels

export class Detail {
  #fetched = "";
  #data = null;
  #epochs = null;
  #plotted = {};

  constructor(page, spectrum) {
    Object.assign(this, { page, spectrum, holder: byId("stage-area") });
    const { sheet, view } = page;
    const stack = byId("traces");
    Object.assign(stack.style, { top: `${headHeight(sheet)}px`, bottom: `${AXIS_HEIGHT}px` });
    this.channels = sheet.signals?.channels ?? [];
    this.traces = this.channels.map(
      () => new Trace(stack, { levels: sheet.signals.kind === "bands" }),
    );
    if (!sheet.signals) stack.append(element("p", {}, "There are no signals with these stages."));
    this.holder.onclick = (event) => {
      const range = rangeOf(page.sheet, this.#epochs, this.holder.clientWidth);
      const named = this.traces.findIndex((trace) => trace.name.contains(event.target));
      if (named >= 0) view.channel = view.channel === named ? null : named;
      else view.moveTo(range.epochAt(pointerX(event, this.holder)), event.shiftKey);
      page.draw();
    };
    let rolled = 0;
    this.holder.onwheel = (event) => {
      if (event.ctrlKey) return;
      event.preventDefault();
      rolled += event.deltaMode
        ? WHEEL_STEP * Math.sign(event.deltaY)
        : event.deltaX + event.deltaY;
      if (Math.abs(rolled) < WHEEL_STEP) return;
      view.moveTo(view.cursor + Math.sign(rolled));
      rolled = 0;
      page.draw();
    };
  }

  draw = latestOnly(async () => {
    const { sheet, view } = this.page;
    const { window: epochs, cursor, filtered } = view;
    const [start, stop] = epochs.map((epoch) => sheet.onset(epoch));
    const points = clamp(Math.round(this.holder.clientWidth * devicePixelRatio), 100, 3000);
    const query = { start, stop, points, filtered, cursor: sheet.onset(cursor) };
    const key = JSON.stringify(query);
    if (sheet.signals && key !== this.#fetched) {
      this.#data = await get("window", query).catch(this.page.fail);
      this.#fetched = this.#data ? key : "";
      this.spectrum.show(this.#data?.spectrum);
    }
    this.#epochs = epochs;
    this.#plot([start, stop], filtered);
    drawBackdrop(byId("backdrop"), this.page, epochs);
    this.holder.dataset.cursor = cursor;
  });

  #plot(span, filtered) {
    const { gains, channel } = this.page.view;
    const look = [gains, channel].join();
    if (this.#plotted.data === this.#data && this.#plotted.look === look) return;
    this.#plotted = { data: this.#data, look };
    this.traces.forEach((trace, i) => {
      const { label, role, scored, unit, scale } = this.channels[i];
      trace.label(
        role ? `${label} (${role})` : label,
        unit,
        !scored && "not scored",
        filtered && "filtered",
      );
      trace.holder.classList.toggle("chosen", channel === i);
      trace.show(this.#data?.traces[i] ?? NOTHING, span, roundScale(scale, -gains[i]));
    });
  }
}
