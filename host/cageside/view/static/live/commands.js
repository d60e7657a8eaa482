// Start, stop, mark and pull, each after a question. No names means every cage of the box.

import { post } from "../shared/api.js";
import { ask, checkbox, textField } from "../shared/dialog.js";

export function commandsFor(box, cages) {
  const whom = () => cages[0] ?? `every cage of ${box.name}`;
  const send = async (name, body) => {
    try {
      const answer = await post(`boxes/${box.number}/${name}`, { cages, ...body });
      if (answer.message) box.answer.follow({ state: "done", ...answer });
    } catch (error) {
      box.answer.fail(error);
    }
    box.refresh();
  };
  return {
    async start() {
      const { input, label } = checkbox("It is a new animal: forget the last calibration");
      if (await ask(`Start ${whom()}?`, [label], "Start"))
        send("start", { newAnimal: input.checked });
    },
    async stop() {
      const effect = "Nothing is recorded, and no trigger fires, until it is started again.";
      if (await ask(`Stop ${whom()}?`, [effect], "Stop", { danger: true })) send("stop");
    },
    async mark() {
      const field = textField("Text of the mark", "saline i.p.");
      const when = "The mark takes the moment it is sent. A pull can delay it by some seconds.";
      if (await ask(`Mark ${whom()}`, [field, when], "Mark")) send("mark", { text: field.value });
    },
    async pull() {
      const { input, label } = checkbox("Scores only, without the signals, which are large");
      const where = `What is new is copied into ${box.folder}. Recording goes on.`;
      if (await ask(`Pull ${whom()}`, [where, label], "Pull"))
        send("pull", { scoresOnly: input.checked });
    },
  };
}
