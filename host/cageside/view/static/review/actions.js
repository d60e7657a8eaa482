// The long work that the buttons start: rescoring, fine-tuning and the report.

import { sleep } from "../shared/api.js";
import { ask } from "../shared/dialog.js";
import { button, byId, element } from "../shared/dom.js";
import { Notice } from "../shared/notice.js";
import { INK, PAPER } from "../shared/theme.js";
import { get, post, reportAddress } from "./server.js";

const BUTTONS = ["rescore", "fine-tune", "report"];
const POLL_MILLISECONDS = 200;
const notice = new Notice(byId("task"));
const cancel = () => post("cancel").catch((error) => notice.fail(error));

/** Show a task's progress, and give its last status. */
export async function follow(task) {
  while (task.state === "running") {
    notice.follow(task, cancel);
    await sleep(POLL_MILLISECONDS);
    task = await get("task");
  }
  notice.follow(task, cancel);
  return task;
}

export function bindActions(page, earlier) {
  const enable = (enabled) => BUTTONS.forEach((id) => (byId(id).disabled = !enabled));

  async function run(begin) {
    enable(false);
    try {
      await page.saving.settled;
      const begun = await begin();
      const task = begun && (await follow(begun));
      if (task?.rescored) await page.reload();
      if (task?.model)
        notice.follow(
          task,
          cancel,
          button("Rescore with it", () => run(() => post("rescore-tuned")), "primary"),
        );
      if (task?.report)
        notice.follow(
          task,
          cancel,
          element("a", { href: reportAddress, target: "_blank" }, "Open the report"),
        );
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
