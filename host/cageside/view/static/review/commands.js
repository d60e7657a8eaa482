// Everything that a key does. The footer and the help are made from this one list.

import { clamp } from "../shared/dom.js";
import { FIRST_LAB_STAGE, STAGES, stageNamed } from "../shared/settings.js";
import { declareStage, writeNote } from "./additions.js";
import { goTo } from "./go-to.js";
import { NOT_CORRECTED } from "./epoch-grid.js";
import { EPOCHS_SHOWN } from "./view.js";

const RODENT_KEYS = { Wake: ["w", "1"], NREM: ["n", "2"], REM: ["r", "3"] };
const HUMAN_KEYS = { Wake: ["w"], N1: ["1"], N2: ["2"], N3: ["3"], NREM: ["n"], REM: ["r", "5"] };
const OTHER_KEYS = { Artifact: ["a", "4"], Unscored: ["u"] };
const SPARE_KEYS = "6789hq"; // for a stage of the lab's own that was given none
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
    if (stage === NOT_CORRECTED) view.deselect();
    else stepOn(last);
  };
  const stepOn = (last) => {
    view.deselect();
    view.moveTo(last + 1);
    view.steppedOn = view.cursor > last;
  };
  const confirm = () => {
    const [first, last] = view.selection;
    const { grid } = page;
    if (grid.bout(first)[1] < last && last - first >= EPOCHS_SHOWN.at(-1))
      return page.hint("The selection is long and has several stages; confirm less at a time");
    let from = first;
    for (; grid.bout(from)[1] < last; from = grid.bout(from)[1] + 1)
      saving.set(from, grid.bout(from)[1], grid.stages[from]);
    view.select(from, last);
    set(grid.stages[from]);
  };
  const markArtifact = () => {
    const [first, last] = view.selection;
    const { grid } = page;
    const span = { start: grid.onset(first), stop: grid.onset(last + 1) };
    saving.send("artifact", { ...span, marked: !grid.marked.has(view.cursor) }, { first, last });
    stepOn(last);
  };
  const { scheme } = page.grid;
  const keys = { ...(scheme.includes(stageNamed("N2")) ? HUMAN_KEYS : RODENT_KEYS), ...OTHER_KEYS };
  const own = [...STAGES.keys()].slice(FIRST_LAB_STAGE);
  const spare = [...SPARE_KEYS].filter((key) => !own.some((stage) => STAGES[stage].key === key));
  for (const { label, key } of own.map((stage) => STAGES[stage]))
    keys[label] = [key ?? spare.shift()].filter(Boolean);
  const stages = [...scheme, ...own, ...Object.keys(OTHER_KEYS).map(stageNamed)].map((stage) => {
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
      keys: ["k"],
      brief: "artefact mark",
      text: "Mark or unmark an artefact, keeping the stage",
      once: true,
      run: markArtifact,
    },
    { keys: ["j"], brief: "note", text: "Write a note or a mark", run: () => writeNote(page) },
    { keys: ["l"], brief: "own stages", text: "Add or change a stage of your own", run: () => declareStage(page) },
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
    {
      keys: ["d"],
      brief: "doubtful",
      text: "Next doubtful stretch, weightiest first",
      run: (shift) => page.doubts.go(shift ? -1 : 1),
    },
    search("o", null, "doubtful epoch", () => (epoch) => page.doubts.has(epoch)),
    search("i", "implausible", "implausible transition", (grid) => (epoch) => grid.isImplausible(epoch)),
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
    page.doubts.load().catch(page.fail);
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
    { keys: ["v"], brief: "video", text: "Choose the video and its offset", run: () => page.video.choose().catch(page.fail) },
    { keys: ["p"], text: "Play or pause the video", once: true, run: () => page.video.toggle() },
    { keys: ["0"], brief: "reset", text: "Reset how things are shown", run: reset },
  ].filter(Boolean);
}
