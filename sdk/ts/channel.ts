// Calls between the app's thread and the worker, in both directions.

import { KithError } from "./error.js";

export interface Port {
  post(message: Message): void;
  listen(receive: (message: Message) => void): void;
}

export interface Call {
  /** The number of an object or a callback on the other side. */
  target: number;
  method: string;
  args: unknown[];
}

export type Message =
  | { type: "call"; id: number; call: Call }
  | { type: "abort"; id: number }
  | { type: "result"; id: number; value: unknown }
  | { type: "error"; id: number; code: string; message: string };

/** `aborted` resolves if the caller gives up. */
export type Server = (call: Call, aborted: Promise<void>) => Promise<unknown>;

interface Waiting {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

function describe(error: unknown): { code: string; message: string } {
  const { code, message } = Object(error) as { code?: unknown; message?: unknown };
  return { code: typeof code === "string" ? code : "internal", message: String(message ?? error) };
}

export class Channel {
  readonly #port: Port;
  readonly #serve: Server;
  readonly #waiting = new Map<number, Waiting>();
  readonly #aborts = new Map<number, () => void>();
  #nextId = 0;
  #closedBy: KithError | undefined;

  constructor(port: Port, serve: Server) {
    this.#port = port;
    this.#serve = serve;
    port.listen((message) => this.#receive(message));
  }

  /** An aborted call settles only once the other side has stopped, and may still succeed. */
  async call(call: Call, signal?: AbortSignal): Promise<unknown> {
    signal?.throwIfAborted();
    if (this.#closedBy) throw this.#closedBy;
    const id = this.#nextId++;
    const abort = (): void => this.#port.post({ type: "abort", id });
    signal?.addEventListener("abort", abort);
    try {
      return await new Promise((resolve, reject) => {
        this.#waiting.set(id, { resolve, reject });
        this.#port.post({ type: "call", id, call });
      });
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    } finally {
      this.#waiting.delete(id);
      signal?.removeEventListener("abort", abort);
    }
  }

  close(reason: KithError): void {
    this.#closedBy ??= reason;
    for (const waiting of this.#waiting.values()) waiting.reject(reason);
  }

  #receive(message: Message): void {
    switch (message.type) {
      case "call":
        return void this.#answer(message.id, message.call);
      case "abort":
        return this.#aborts.get(message.id)?.();
      case "result":
        return this.#waiting.get(message.id)?.resolve(message.value);
      case "error":
        return this.#waiting.get(message.id)?.reject(new KithError(message.code, message.message));
    }
  }

  async #answer(id: number, call: Call): Promise<void> {
    const aborted = new Promise<void>((resolve) => this.#aborts.set(id, resolve));
    try {
      this.#port.post({ type: "result", id, value: await this.#serve(call, aborted) });
    } catch (error) {
      this.#port.post({ type: "error", id, ...describe(error) });
    } finally {
      this.#aborts.delete(id);
    }
  }
}
