import type { Message } from "./channel.js";
import { serve } from "./worker.js";

serve(
  {
    post: (message) => postMessage(message),
    listen: (receive) => addEventListener("message", (event: MessageEvent<Message>) => receive(event.data)),
  },
  new URL("./wasm/kith_sdk_bg.wasm", import.meta.url),
);
