// The long work that the buttons start: rescoring, fine-tuning and the report.

import { ask } from "../shared/dialog.js";
import { button, byId, element } from "../shared/dom.js";
import { Notice } from "../shared/notice.js";
import { reviewer } from "../shared/reviewer.js";
import { settings } from "../shared/settings.js";
import { Tasks } from "../shared/tasks.js";
import { INK, PAPER } from "../shared/theme.js";
import { base, get, post, reportAddress } from "./server.js";

const BUTTONS = ["rescore", "fine-tune", "report"];
const notice = new Notice(byId("task"));
export const tasks = new Tasks(base, notice);

export function bindActions(page, earlier) {
  // They would name the recording, or work from corrections that are not this scorer's.
  byId("actions").hidden = settings.blind || reviewer.apart;
  const enable = (enabled) => BUTTONS.forEach((id) => (byId(id).disabled = !enabled));

  async function run(begin) {
    enable(false);
    try {
      await page.saving.settled;
      const begun = await begin();
      const task = begun && (await tasks.follow(begun));
      if (task?.rescored) await page.reload();
      const tuned = () => run(() => post("rescore-tuned"));
      if (task?.model) tasks.offer(task, button("Rescore with it", tuned, "primary"));
      if (task?.report)
        tasks.offer(task, element("a", { href: reportAddress, target: "_blank" }, "Open the report"));
      return task;
    } catch (error) {
      notice.fail(error);
    } finally {
      enable(true);
    }
  }

  byId("rescore").onclick = () =>
    run(async () => {
      const { caveats } = await get("caveats");
      return (
        (!caveats.length || (await ask("Replace these scores?", caveats, "Rescore"))) &&
        post("rescore")
      );
    });
  byId("fine-tune").onclick = () => run(() => post("fine-tune"));
  byId("report").onclick = async () => {
    const tab = open(); // now, as a browser blocks a tab that does not follow a click at once
    if (tab) Object.assign(tab.document.body.style, { background: PAPER, color: INK });
    tab?.document.body.append("Writing the report…");
    const task = await run(() => post("report"));
    if (task?.report) tab?.location.replace(new URL(reportAddress, location));
    else tab?.close();
  };
  run(() => earlier.state === "running" && earlier);
}
