import type { Message } from "./channel.js";
import { Kith } from "./kith.js";
import type { Thread } from "./remote.js";
import type { Storage } from "./types.js";

export * from "./common.js";
export { indexedDbStorage } from "./indexed-db.js";

export function open(storage: Storage): Kith {
  const worker = new Worker(new URL("./browser-worker.js", import.meta.url), { type: "module" });
  const thread: Thread = {
    post: (message) => worker.postMessage(message),
    listen: (receive) => worker.addEventListener("message", (event: MessageEvent<Message>) => receive(event.data)),
    onFailure: (fail) => worker.addEventListener("error", (event) => fail(event.message ?? "The worker did not load.")),
    end: () => worker.terminate(),
  };
  return new Kith(thread, storage);
}
