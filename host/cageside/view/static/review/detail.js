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
  #plotted = {};

  constructor(page, spectrum) {
    Object.assign(this, { page, spectrum, holder: byId("stage-area") });
    const { grid, view } = page;
    const stack = byId("traces");
    Object.assign(stack.style, { top: `${headHeight(grid)}px`, bottom: `${AXIS_HEIGHT}px` });
    this.channels = grid.signals?.channels ?? [];
    this.traces = this.channels.map(
      () => new Trace(stack, { levels: grid.signals.kind === "bands" }),
    );
    if (!grid.signals) stack.append(element("p", {}, "There are no signals with these stages."));
    this.#bindPointer();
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

  /** A press goes to an epoch, and a drag selects. The traces hold still until it ends. */
  #bindPointer() {
    const { holder, page } = this;
    const { view } = page;
    const epochAt = (event) =>
      rangeOf(page.grid, view.window, holder.clientWidth).epochAt(pointerX(event, holder));
    holder.onpointerdown = (event) => {
      if (event.button) return;
      const named = this.traces.findIndex((trace) => trace.name.contains(event.target));
      if (named >= 0) view.channel = view.channel === named ? null : named;
      else {
        view.pinned = view.window;
        holder.setPointerCapture(event.pointerId);
        view.moveTo(epochAt(event), event.shiftKey);
      }
      page.draw();
    };
    holder.onpointermove = (event) => {
      if (!view.pinned || epochAt(event) === view.cursor) return;
      view.moveTo(epochAt(event), true);
      page.draw();
    };
    holder.onlostpointercapture = () => {
      if (view.anchor !== null) view.framed = view.pinned;
      view.pinned = null;
      page.draw();
    };
  }

  draw = latestOnly(async () => {
    const { grid, view } = this.page;
    const { window: epochs, cursor, filtered } = view;
    const [start, stop] = epochs.map((epoch) => grid.onset(epoch));
    const points = clamp(Math.round(this.holder.clientWidth * devicePixelRatio), 100, 3000);
    const query = { start, stop, points, filtered, cursor: grid.onset(cursor) };
    const key = JSON.stringify(query);
    if (grid.signals && key !== this.#fetched) {
      this.#data = await get("window", query).catch(this.page.fail);
      this.#fetched = this.#data ? key : "";
      this.spectrum.show(this.#data?.spectrum);
    }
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
