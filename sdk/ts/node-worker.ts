import { readFileSync } from "node:fs";
import { parentPort } from "node:worker_threads";

import { serve } from "./worker.js";

serve(
  {
    post: (message) => parentPort?.postMessage(message),
    listen: (receive) => parentPort?.on("message", receive),
  },
  readFileSync(new URL("./wasm/kith_sdk_bg.wasm", import.meta.url)),
);
