// HTTP, timers and files for the WebAssembly module. `src/host.rs` is the other end.

import type { Storage } from "./types.js";

interface Task {
  next(): Promise<unknown>;
  cancel(): void;
}

/** A longer delay makes `setTimeout` fire at once. */
const LONGEST_DELAY = 2 ** 31 - 1;
/** A browser hides the status of a redirection that it does not follow. */
const REDIRECTION = 302;

async function* exchange(url: string, init: RequestInit): AsyncGenerator<number | Uint8Array> {
  const response = await fetch(url, init).catch((error: Error) => {
    // Node says only "fetch failed", and gives the reason, such as an unknown authority, as the cause.
    throw error.cause instanceof Error && error.cause.message ? error.cause : error;
  });
  yield response.type === "opaqueredirect" ? REDIRECTION : response.status;
  const reader = response.body?.getReader();
  for (let piece = await reader?.read(); piece && !piece.done; piece = await reader?.read()) {
    yield piece.value;
  }
}

export class Host {
  readonly #storage: Storage;
  /** The module reads files synchronously, so they are kept here and written behind. */
  #files = new Map<string, Uint8Array>();
  #writes: Promise<void> = Promise.resolve();
  #failure: Error | undefined;

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  fetch(method: string, url: string, lines: string[], body: Uint8Array): Task {
    const controller = new AbortController();
    const headers = lines.map((line): [string, string] => {
      const colon = line.indexOf(":");
      return [line.slice(0, colon), line.slice(colon + 1)];
    });
    const steps = exchange(url, {
      method,
      headers,
      body: method === "GET" ? null : body.slice(),
      cache: "no-store",
      credentials: "omit",
      redirect: "manual",
      signal: controller.signal,
    });
    return { next: async () => (await steps.next()).value, cancel: () => controller.abort() };
  }

  timer(milliseconds: number): Task {
    let timer: ReturnType<typeof setTimeout>;
    const done = new Promise((resolve) => {
      timer = setTimeout(resolve, Math.min(milliseconds, LONGEST_DELAY));
    });
    return { next: () => done, cancel: () => clearTimeout(timer) };
  }

  /** Takes in what other programs have saved, unless this one has written meanwhile. */
  async reload(): Promise<void> {
    const writes = this.#writes;
    await writes;
    const files = await this.#storage.load();
    if (writes === this.#writes) this.#files = files;
  }

  names(): string[] {
    return [...this.#files.keys()];
  }

  get(name: string): Uint8Array | undefined {
    return this.#files.get(name);
  }

  put(name: string, content: Uint8Array): void {
    const copy = content.slice();
    this.#files.set(name, copy);
    this.#queue(() => this.#storage.write(name, copy));
  }

  delete(name: string): void {
    this.#files.delete(name);
    this.#queue(() => this.#storage.remove(name));
  }

  /** Completes once every write has ended, well or not. */
  idle(): Promise<void> {
    return this.#writes;
  }

  /** The same, and fails if a write has failed since the last call. */
  async saved(): Promise<void> {
    await this.#writes;
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure;
  }

  #queue(write: () => Promise<void>): void {
    this.#writes = this.#writes.then(write).catch((error: Error) => {
      this.#failure ??= error;
    });
  }
}
