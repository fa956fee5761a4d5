// The app's view of an object that lives in the worker.

import { type Call, Channel, type Port } from "./channel.js";
import { KithError } from "./error.js";
import type { Storage } from "./types.js";

export interface Thread extends Port {
  onFailure(fail: (message: string) => void): void;
  end(): void;
}

type Target = Record<string, (...args: unknown[]) => unknown>;

const ROOT = 0;

export class Remote {
  private constructor(
    private readonly channel: Channel,
    private readonly local: Map<number, unknown>,
    private readonly number: number,
  ) {}

  static #nextCallback = ROOT + 1;

  static connect(thread: Thread, storage: Storage): Remote {
    const local = new Map<number, unknown>([[ROOT, storage]]);
    const serve = async ({ target, method, args }: Call): Promise<unknown> =>
      (local.get(target) as Target | undefined)?.[method]?.(...args);
    const channel = new Channel(thread, serve);
    thread.onFailure((message) => channel.close(new KithError("internal", message)));
    return new Remote(channel, local, ROOT);
  }

  /** A method whose name starts with `!` uses the object up. */
  async call<T>(method: string, args: unknown[] = [], signal?: AbortSignal): Promise<T> {
    const callbacks: number[] = [];
    const send = (value: unknown): unknown => {
      if (typeof value !== "function") return value;
      const number = Remote.#nextCallback++;
      this.local.set(number, { call: value });
      callbacks.push(number);
      return { $callback: number };
    };
    try {
      return (await this.channel.call({ target: this.number, method, args: args.map(send) }, signal)) as T;
    } finally {
      callbacks.forEach((number) => this.local.delete(number));
    }
  }

  /** The same, for a method that gives another object. */
  async object(method: string, args: unknown[] = [], signal?: AbortSignal): Promise<Remote> {
    return new Remote(this.channel, this.local, await this.call<number>(method, args, signal));
  }

  /** It does no harm on an object that is gone already. */
  async free(): Promise<void> {
    await this.call("!free").catch(() => undefined);
  }

  close(): void {
    this.channel.close(new KithError("closed", "Kith has been closed. Open it again."));
  }
}
