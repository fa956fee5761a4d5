import { Worker } from "node:worker_threads";

import { Kith } from "./kith.js";
import type { Thread } from "./remote.js";
import type { Storage } from "./types.js";

export * from "./common.js";
export { fileStorage } from "./files.js";

export function open(storage: Storage): Kith {
  const worker = new Worker(new URL("./node-worker.js", import.meta.url), { execArgv: [] });
  const thread: Thread = {
    post: (message) => worker.postMessage(message),
    listen: (receive) => worker.on("message", receive),
    onFailure: (fail) => worker.on("error", (error) => fail(error.message)),
    end: () => void worker.terminate(),
  };
  return new Kith(thread, storage);
}
