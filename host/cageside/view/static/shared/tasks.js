// Following the server's long work in a notice.

import { get, post, sleep } from "./api.js";

const POLL_MILLISECONDS = 200;

export class Tasks {
  /** `base` has the routes task and cancel. */
  constructor(base, notice) {
    Object.assign(this, { base, notice });
  }

  /** Show a task's progress, and give its last status. */
  async follow(task) {
    while (task.state === "running") {
      this.offer(task);
      await sleep(POLL_MILLISECONDS);
      task = await get(`${this.base}/task`);
    }
    this.offer(task);
    return task;
  }

  /** Show a status, with what can be done next. */
  offer(task, ...controls) {
    const cancel = () => post(`${this.base}/cancel`).catch((error) => this.notice.fail(error));
    this.notice.follow(task, cancel, ...controls);
  }
}
