import { Account } from "./account.js";
import { Remote, type Thread } from "./remote.js";
import type { Abortable, ClaimOptions, NewDevice, Person, SavedDevice, Storage } from "./types.js";

/** The devices in one storage. Close it when you are done: it runs a worker. */
export class Kith {
  readonly #remote: Remote;
  readonly #thread: Thread;

  /** @internal */
  constructor(thread: Thread, storage: Storage) {
    this.#thread = thread;
    this.#remote = Remote.connect(thread, storage);
  }

  /** Gives the link for `bootstrap`. It takes the admin token, so it does not work in a browser. */
  createOrganization(options: { server: string; adminToken: string; name: string } & Abortable): Promise<string> {
    return this.#remote.call("create_organization", [options.server, options.adminToken, options.name], options.signal);
  }

  /** Starts an organization, as its first administrator. */
  async bootstrap(link: string, options: Person & NewDevice): Promise<Account> {
    const args = [link, options.name, options.email, options.deviceLabel, options.password];
    return Account.of(await this.#remote.object("bootstrap", args, options.signal));
  }

  /**
   * Follows a link to join, to add a device or to recover an account, and saves the new device. A
   * recovery that was cut short goes on where it was.
   */
  async claim(link: string, options: ClaimOptions): Promise<Account> {
    const show: ClaimOptions["onProgress"] = (progress) => void options.onProgress(progress);
    const ask: ClaimOptions["askCode"] = (greeter) => options.askCode(greeter);
    const args = [link, options.name, options.deviceLabel, options.password, show, ask];
    return Account.of(await this.#remote.object("claim", args, options.signal));
  }

  devices(): Promise<SavedDevice[]> {
    return this.#remote.call("devices");
  }

  async unlock(deviceId: string, password: string): Promise<Account> {
    return Account.of(await this.#remote.object("unlock", [deviceId, password]));
  }

  /** Ends the worker. Calls under way fail with the code `closed`. */
  close(): void {
    this.#remote.close();
    this.#thread.end();
  }
}
