// A greeting is a chain of states. Using one a second time fails with the code `spent`.

import type { Remote } from "./remote.js";
import type { Abortable, Person, Profile } from "./types.js";

export class Greeting {
  readonly #remote: Remote;

  private constructor(
    remote: Remote,
    /** Who should be at the other end. Make sure that it is them, by their voice or their face. */
    readonly claimer: Person,
  ) {
    this.#remote = remote;
  }

  /** @internal */
  static async of(remote: Remote): Promise<Greeting> {
    return new Greeting(remote, await remote.call<Person>("claimer"));
  }

  /** Waits for the claimer. After a failure, call it again to start over. */
  async meet({ signal }: Abortable = {}): Promise<GreeterCode> {
    const next = await this.#remote.object("meet", [], signal);
    return new GreeterCode(next, await next.call<string>("code"));
  }

  /** Tells a claimer who is still there that the greeter has left. */
  async dispose(): Promise<void> {
    await this.#remote.call("leave").catch(() => undefined);
    await this.#remote.free();
  }
}

export class GreeterCode {
  readonly #remote: Remote;
  /** The code to read to the claimer. */
  readonly code: string;

  /** @internal */
  constructor(remote: Remote, code: string) {
    this.#remote = remote;
    this.code = code;
  }

  /** Completes once the claimer has typed the code. */
  async waitForClaimer({ signal }: Abortable = {}): Promise<ClaimerCheck> {
    return new ClaimerCheck(await this.#remote.object("!wait_for_claimer", [], signal));
  }
}

export class ClaimerCheck {
  readonly #remote: Remote;

  /** @internal */
  constructor(remote: Remote) {
    this.#remote = remote;
  }

  /**
   * Checks the code that the claimer reads out. If it matches, this hands the shares over, or admits
   * the device or the user. `profile` is for a new user. After `invalid_input`, call it again: what was
   * typed cannot be a code, and has not been tried.
   */
  async confirm(code: string, { profile = "standard", signal }: { profile?: Profile } & Abortable = {}): Promise<void> {
    await this.#remote.call("expect_well_formed", [code], signal);
    await this.#remote.call("!confirm", [code, profile], signal);
  }
}
