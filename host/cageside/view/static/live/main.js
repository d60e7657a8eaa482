// The live page: asks the viewer about its boxes every second.

import { get, latestOnly } from "../shared/api.js";
import { byId, plural } from "../shared/dom.js";
import { Notice } from "../shared/notice.js";
import { BoxPanel } from "./box.js";
import { Scope } from "./scope.js";

const POLL_MILLISECONDS = 700;
const problem = new Notice(byId("problem"));
const scope = new Scope();
const panels = [];
let boxes = [];

const refresh = latestOnly(async () => {
  try {
    ({ boxes } = await get("boxes"));
    problem.clear();
  } catch (error) {
    problem.fail(error, "This page is out of date: ");
    boxes = boxes.map((box) => ({ ...box, state: "unknown" }));
  }
  boxes.forEach((box, number) =>
    (panels[number] ??= new BoxPanel(number, scope, refresh)).show(box),
  );

  const cages = boxes.flatMap((box) => (box.state === "connected" ? box.cages : []));
  const recording = cages.filter(
    (cage) => cage.state === "recording" && cage.amplifier.state === "streaming",
  );
  const lost = boxes.filter((box) => ["lost", "unknown"].includes(box.state)).length;
  const silent = cages.filter((cage) => cage.state !== "stopped").length - recording.length;
  const summary = [
    cages.length && `${recording.length} of ${plural(cages.length, "cage")} recording`,
    silent && `${silent} with no signal`,
    lost && `${lost} ${lost > 1 ? "boxes" : "box"} lost`,
  ];
  byId("about").textContent = summary.filter(Boolean).join("; ");
  document.title = `${lost ? "⚠ Lost" : silent ? "⚠ No signal" : "Live"} – Cageside`;
});

refresh();
setInterval(refresh, POLL_MILLISECONDS);
