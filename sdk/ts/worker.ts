// The worker. The module, and so every key and all password hashing, stays here.

import { type Call, Channel, type Port } from "./channel.js";
import { KithError } from "./error.js";
import { Host } from "./host.js";
import initialize, { Kith } from "./wasm/kith_sdk.js";

type Exported = Record<string, (...args: unknown[]) => unknown>;

/** The number of the `Kith` on this side, and of the storage on the other. */
const ROOT = 0;

export function serve(port: Port, module: URL | Uint8Array): void {
  const channel = new Channel(port, answer);
  const ask = (target: number, method: string, ...args: unknown[]): Promise<unknown> =>
    channel.call({ target, method, args });
  const host = new Host({
    load: () => ask(ROOT, "load") as Promise<Map<string, Uint8Array>>,
    write: async (name, content) => void (await ask(ROOT, "write", name, content)),
    remove: async (name) => void (await ask(ROOT, "remove", name)),
  });
  const objects = new Map<number, unknown>();
  let nextNumber = ROOT + 1;
  const ready = initialize({ module_or_path: module }).then(() => objects.set(ROOT, new Kith(host)));

  /** The module's objects stay here, and the app gets their numbers. */
  function send(value: unknown): unknown {
    if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
    if (Array.isArray(value)) return value.map(send);
    if ("$date" in value) return new Date(value.$date as number);
    if ("free" in value) {
      objects.set(nextNumber, value);
      return nextNumber++;
    }
    return Object.fromEntries(Object.entries(value).map(([name, one]) => [name, send(one)]));
  }

  function receive(value: unknown): unknown {
    const { $callback } = Object(value) as { $callback?: number };
    if ($callback === undefined) return value;
    return (argument: unknown) => {
      const answered = ask($callback, "call", argument);
      // The module does not wait for every callback.
      answered.catch(() => undefined);
      return answered;
    };
  }

  async function answer({ target, method, args }: Call, aborted: Promise<void>): Promise<unknown> {
    await ready;
    if (target === ROOT) await host.reload();
    const object = objects.get(target) as Exported | undefined;
    const usesUp = method.startsWith("!");
    const work = object?.[method.replace("!", "")];
    if (!work) throw new KithError("spent", "This object has been used up, or disposed of.");
    if (usesUp) objects.delete(target);
    try {
      return send(await work.call(object, aborted, ...args.map(receive)));
    } finally {
      await host.idle();
    }
  }
}
