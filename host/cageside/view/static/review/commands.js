// Everything that a key does. The footer and the help are made from this one list.

import { clamp } from "../shared/dom.js";
import { STAGES, stageNamed } from "../shared/settings.js";
import { goTo } from "./go-to.js";
import { NOT_CORRECTED } from "./epoch-grid.js";
import { EPOCHS_SHOWN } from "./view.js";

const RODENT_KEYS = { Wake: ["w", "1"], NREM: ["n", "2"], REM: ["r", "3"] };
const HUMAN_KEYS = { Wake: ["w"], N1: ["1"], N2: ["2"], N3: ["3"], NREM: ["n"], REM: ["r", "5"] };
const OTHER_KEYS = { Artifact: ["a", "4"], Unscored: ["u"] };
const MOST_GAIN_STEPS = 28;

const stepAmong = (choices, now, by) =>
  choices[clamp(choices.indexOf(now) + by, 0, choices.length - 1)];

/**
 * Groups of { keys, text, run(shift, sign) }. With `pair`, the first key has the sign -1 and the
 * second +1. `brief` is the footer's text; a command without one is only in the help.
 */
export const commandsOf = (page) => ({
  Set: setting(page),
  Move: moving(page),
  Next: searching(page),
  Show: showing(page),
});

function setting(page) {
  const { view, saving } = page;
  const set = (stage) => {
    const [first, last] = view.selection;
    saving.set(first, last, stage);
    view.deselect();
    view.moveTo(stage === NOT_CORRECTED ? view.cursor : last + 1);
    view.steppedOn = view.cursor > last;
  };
  const confirm = () => {
    const [first, last] = view.selection;
    if (page.grid.bout(first)[1] < last)
      return page.hint("The selection has several stages; confirm one bout at a time");
    set(page.grid.stages[first]);
  };
  const { scheme } = page.grid;
  const keys = { ...(scheme.includes(stageNamed("N2")) ? HUMAN_KEYS : RODENT_KEYS), ...OTHER_KEYS };
  const stages = [...scheme, ...Object.keys(OTHER_KEYS).map(stageNamed)].map((stage) => {
    const { label } = STAGES[stage];
    const brief = label !== "Unscored" && label;
    return {
      keys: keys[label],
      stage,
      brief,
      text: `${label}, and step on`,
      once: true,
      run: () => set(stage),
    };
  });
  return [
    ...stages,
    {
      keys: ["Enter"],
      brief: "confirm",
      text: "Confirm the stage as it is",
      once: true,
      run: confirm,
    },
    {
      keys: ["Delete", "Backspace"],
      brief: "restore",
      text: "Restore the score file's stage",
      once: true,
      run: () => set(NOT_CORRECTED),
    },
    {
      keys: ["z"],
      brief: "undo",
      text: "Undo (also Ctrl+Z)",
      run: (shift) => saving.retrace(shift ? "redo" : "undo"),
    },
    { keys: ["y"], brief: "redo", text: "Redo (also Ctrl+Y)", run: () => saving.retrace("redo") },
  ];
}

function moving(page) {
  const { view } = page;
  const by = (epochs) => (shift, sign) => view.moveTo(view.cursor + sign * epochs(), shift);
  const hold = () =>
    view.held
      ? view.deselect()
      : Object.assign(view, { held: true, anchor: view.anchor ?? view.cursor });
  return [
    {
      keys: ["ArrowLeft", "ArrowRight"],
      pair: true,
      brief: "step",
      text: "Step; with Shift, select a range",
      run: by(() => 1),
    },
    { keys: ["PageUp", "PageDown"], pair: true, text: "Step a page", run: by(() => view.shown) },
    {
      keys: ["Home", "End"],
      pair: true,
      text: "First and last epoch",
      run: by(() => page.grid.count),
    },
    {
      keys: [" "],
      brief: "range",
      text: "Start a range here; any move extends it",
      once: true,
      run: hold,
    },
    {
      keys: ["b"],
      brief: "bout",
      text: "Select this bout",
      run: () => view.select(...page.grid.bout(view.cursor)),
    },
    { keys: ["Escape"], text: "Select nothing", run: () => view.deselect() },
    { keys: ["g"], brief: "go to", text: "Go to a time or an epoch", run: () => goTo(page) },
  ];
}

function searching(page) {
  const { view } = page;
  const rem = stageNamed("REM");
  const search = (key, brief, noun, testFor) => ({
    keys: [key],
    brief,
    text: `Next ${noun}`,
    run(shift) {
      const { grid } = page;
      const [step, test] = [shift ? -1 : 1, testFor(grid)];
      const from = view.steppedOn && !shift ? view.cursor : view.cursor + step;
      for (let epoch = from; epoch >= 0 && epoch < grid.count; epoch += step) {
        if (test(epoch)) return view.moveTo(epoch);
      }
      page.hint(`No ${shift ? "earlier" : "later"} ${noun}`);
    },
  });
  const hasEvent = (grid) =>
    Set.prototype.has.bind(new Set(grid.events.map(({ onset }) => grid.epochAt(onset))));
  return [
    search(
      "d",
      "doubtful",
      "doubtful epoch",
      (grid) => (epoch) => grid.isDoubtful(epoch, view.doubt),
    ),
    search(
      "t",
      "transition",
      "transition",
      (grid) => (epoch) => epoch > 0 && grid.startsBout(epoch),
    ),
    search(
      "m",
      "REM bout",
      "REM bout",
      (grid) => (epoch) => grid.stages[epoch] === rem && grid.startsBout(epoch),
    ),
    search(
      "x",
      "disagreement",
      "disagreement with a second scorer",
      (grid) => (epoch) => grid.disagrees(epoch),
    ),
    search(
      "c",
      "correction",
      "correction",
      (grid) => (epoch) =>
        grid.isCorrected(epoch) && grid.corrected[epoch] !== grid.corrected[epoch - 1],
    ),
    search("e", "event", "event", hasEvent),
  ];
}

function showing(page) {
  const { view } = page;
  const scale = (_, sign) => {
    const changed = (gain) => clamp(gain - sign, -MOST_GAIN_STEPS, MOST_GAIN_STEPS);
    view.gains = view.gains.map((gain, i) => ((view.channel ?? i) === i ? changed(gain) : gain));
  };
  const nextChannel = () => {
    const next = (view.channel ?? -1) + 1;
    view.channel = next < view.gains.length ? next : null;
    page.hint(`↑ and ↓ scale ${page.grid.signals?.channels[next]?.label ?? "every channel"}`);
  };
  const widen = (_, sign) =>
    Object.assign(view, { shown: stepAmong(EPOCHS_SHOWN, view.shown, -sign), framed: null });
  const zoom = (_, sign) => (view.zoom = stepAmong(view.zooms, view.zoom, sign));
  const reset = () => {
    view.reset();
    page.draw({ stages: true });
  };
  return [
    {
      keys: ["ArrowUp", "ArrowDown"],
      pair: true,
      brief: "amplitude",
      text: "Larger and smaller traces",
      run: scale,
    },
    { keys: ["s"], brief: "channel", text: "Choose the channel to scale", run: nextChannel },
    { keys: ["-", "+"], pair: true, brief: "epochs", text: "More and fewer epochs", run: widen },
    {
      keys: ["[", "]"],
      pair: true,
      brief: "overview",
      text: "Zoom the overview out and in",
      run: zoom,
    },
    page.grid.signals?.kind === "signals" && {
      keys: ["f"],
      brief: "filter",
      text: "Filter drift and mains hum from the traces",
      run: () => (view.filtered = !view.filtered),
    },
    { keys: ["0"], brief: "reset", text: "Reset how things are shown", run: reset },
  ].filter(Boolean);
}
