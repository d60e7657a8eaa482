// One cage. Its buttons are made once, so that an update never swallows a click.

import { prepare, write } from "../shared/canvas.js";
import { button, element, facts, fill, plural } from "../shared/dom.js";
import { drawLanes, inLaneOrder } from "../shared/lanes.js";
import { STAGES, UNSCORED, explained, paintChip, stageNamed } from "../shared/settings.js";
import { brief } from "../shared/trace.js";
import { commandsFor } from "./commands.js";

const USUAL_LANES = ["Wake", "NREM", "REM"].map(stageNamed);
const LABEL_WIDTH = 40;
const AXIS_HEIGHT = 14;
const STATES = { starting: "waiting for amplifier", silent: "no signal", unknown: "unknown" };
const CALIBRATIONS = { none: "none yet", provisional: "provisional, still learning" };

export const listItems = (lines) => lines.map((line) => element("li", {}, line));

export class Tile {
  constructor(box, name, scope) {
    const commands = commandsFor(box, [name]);
    const part = (tag, className = "") => element(tag, { className });
    const open = () => scope.toggle(this);
    Object.assign(this, {
      box,
      name,
      animal: part("span", "muted fill"),
      state: part("span", "state"),
      stage: part("span", "chip"),
      sureness: part("span", "muted fill"),
      length: part("span", "muted"),
      canvas: element("canvas", { ariaLabel: "Recent hypnogram", onclick: open }),
      facts: part("dl"),
      doubts: part("div", "doubts"),
      warnings: part("ul", "warnings"),
      buttons: {
        traces: button("Traces", open, "primary"),
        mark: button("Mark", commands.mark),
        pull: button("Pull", commands.pull),
        start: button("Start", commands.start),
        stop: button("Stop", commands.stop),
      },
    });
    this.holder = element(
      "article",
      { className: "tile panel", ariaLabel: name },
      element("header", {}, element("h3", {}, name), this.animal, this.state),
      element("div", { className: "now" }, this.stage, this.sureness, this.length),
      this.canvas,
      this.facts,
      this.doubts,
      this.warnings,
      element("div", { className: "controls" }, Object.values(this.buttons)),
    );
  }

  show(cage, connected, pulling) {
    this.cage = cage;
    const silent = cage.state === "recording" && cage.amplifier.state !== "streaming";
    const state = !connected ? "unknown" : silent ? "silent" : cage.state;
    const live = state === "recording" && cage.stage !== null;
    const { id, ...others } = cage.animal;
    this.holder.classList.toggle("stale", !connected);
    this.state.dataset.state = state;
    this.state.textContent = STATES[state] ?? state;
    this.animal.textContent = [id, ...Object.values(others)].filter(Boolean).join(", ");
    paintChip(this.stage, live ? stageNamed(cage.stage) : UNSCORED, live ? cage.stage : "–");
    const sure = cage.probability !== null && `${Math.round(100 * cage.probability)}%`;
    const flags = (cage.quality ?? "")
      .split("+")
      .filter((flag) => !["ok", "provisional"].includes(flag));
    this.sureness.textContent = live ? [sure, ...flags].filter(Boolean).join(", ") : "";
    const faults = cage.channels.flatMap(({ role, quality }) => (role && quality?.split("+")) || []);
    const words = new Set(state === "recording" ? [...flags, ...faults] : []);
    fill(this.doubts, [...words].filter((word) => word && word !== "ok").map(explained));
    this.length.textContent = cage.recording ? cage.length : "";
    this.#drawRecent(cage);
    fill(this.facts, facts(describe(cage)));
    fill(this.warnings, listItems(cage.warnings));

    const stopped = cage.state === "stopped";
    const { traces, mark, pull, start, stop } = this.buttons;
    start.hidden = !stopped;
    stop.hidden = stopped;
    start.disabled = stop.disabled = !connected;
    traces.disabled = mark.disabled = !connected || stopped;
    pull.disabled = !connected || pulling;
  }

  #drawRecent({ recent, recent_room: room, epoch_seconds: seconds }) {
    const { pen, width, height } = prepare(this.canvas);
    const tall = height - AXIS_HEIGHT;
    const lanes = inLaneOrder(
      [...USUAL_LANES, ...new Set(recent)].filter((stage) => STAGES[stage].isState),
    );
    const epochs = recent.length <= room / 4 ? room / 4 : room;
    const range = {
      left: LABEL_WIDTH,
      width: width - LABEL_WIDTH,
      first: recent.length - epochs,
      last: recent.length,
    };
    drawLanes(pen, recent, lanes, range, 0, tall);
    lanes.forEach((stage, lane) =>
      write(pen, STAGES[stage].label, LABEL_WIDTH - 5, ((lane + 0.5) * tall) / lanes.length),
    );
    write(pen, `last ${brief((epochs * seconds) / 60)} min`, LABEL_WIDTH, height - 6, {
      align: "left",
    });
  }
}

function describe(cage) {
  const { state } = cage.calibration;
  return [
    ...cage.channels.filter(({ rms }) => rms !== null).map(channelFact),
    ["Calibration", CALIBRATIONS[state] ?? state],
    ...cage.triggers.map(triggerFact),
    cage.schedule && ["Schedule", cage.schedule],
  ];
}

export const channelName = ({ label, role }) =>
  !role || label.toLowerCase().startsWith(role) ? label : `${label} (${role.toUpperCase()})`;

function channelFact(channel) {
  const { quality, rms, role } = channel;
  const good = quality === "ok";
  const verdict = element(
    "span",
    { className: good || !role ? "" : "bad" },
    good ? "✓ good" : `✕ ${quality.replaceAll("+", ", ")}`,
  );
  return [channelName(channel), [verdict, `, ${brief(rms)} µV rms${role ? "" : ", not scored"}`]];
}

function triggerFact({ name, stage, state, trials, held_back: held }) {
  const output = element("span", { className: state === "off" ? "" : "firing" }, state);
  return [
    `Trigger ${name}`,
    [output, ` (${stage}), ${plural(trials, "trial")}${held ? `; held back: ${held}` : ""}`],
  ];
}
