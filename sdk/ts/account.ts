import { Greeting } from "./greeting.js";
import type { Remote } from "./remote.js";
import type {
  Abortable,
  AccountEvent,
  ActivityEntry,
  Device,
  Invitation,
  InviteOptions,
  ProtectOptions,
  SecretEntry,
  SentInvitation,
  Standing,
  User,
} from "./types.js";

interface Identity {
  userId: string;
  deviceId: string;
  email: string;
}

/** An unlocked device. Its keys never leave the worker. */
export class Account {
  readonly userId: string;
  readonly deviceId: string;
  readonly email: string;
  readonly #remote: Remote;

  private constructor(remote: Remote, identity: Identity) {
    this.#remote = remote;
    this.userId = identity.userId;
    this.deviceId = identity.deviceId;
    this.email = identity.email;
  }

  /** @internal */
  static async of(remote: Remote): Promise<Account> {
    return new Account(remote, await remote.call<Identity>("identity"));
  }

  users({ signal }: Abortable = {}): Promise<User[]> {
    return this.#remote.call("users", [], signal);
  }

  inviteUser(email: string, { mail = false, signal }: InviteOptions = {}): Promise<SentInvitation> {
    return this.#remote.call("invite_user", [email, mail], signal);
  }

  inviteDevice({ mail = false, signal }: InviteOptions = {}): Promise<SentInvitation> {
    return this.#remote.call("invite_device", [mail], signal);
  }

  /** Starts the recovery of somebody whose shares this user holds. */
  inviteRecovery(email: string, { mail = false, signal }: InviteOptions = {}): Promise<SentInvitation> {
    return this.#remote.call("invite_recovery", [email, mail], signal);
  }

  /** The invitations that are pending. */
  invitations({ signal }: Abortable = {}): Promise<Invitation[]> {
    return this.#remote.call("invitations", [], signal);
  }

  cancelInvitation(token: string, { signal }: Abortable = {}): Promise<void> {
    return this.#remote.call("cancel_invitation", [token], signal);
  }

  /** Prepares to vouch for whoever holds an invitation's link. */
  async greeting(token: string, { signal }: Abortable = {}): Promise<Greeting> {
    return Greeting.of(await this.#remote.object("greeting", [token], signal));
  }

  /** Splits the account's key among colleagues. */
  protect(options: ProtectOptions): Promise<void> {
    const emails = options.recipients.map((one) => one.email);
    const weights = options.recipients.map((one) => one.weight ?? 1);
    const args = [emails, weights, options.threshold, options.waitingPeriodSeconds, options.replace ?? false];
    return this.#remote.call("protect", args, options.signal);
  }

  /** Deletes the setup, and says whether there was one. */
  unprotect({ signal }: Abortable = {}): Promise<boolean> {
    return this.#remote.call("unprotect", [], signal);
  }

  standing({ signal }: Abortable = {}): Promise<Standing> {
    return this.#remote.call("standing", [], signal);
  }

  /** Checks that the shares held for somebody can be read, and tells the server. */
  checkShares(ownerId: string, { signal }: Abortable = {}): Promise<void> {
    return this.#remote.call("check_shares", [ownerId], signal);
  }

  /** Stops a recovery of this account, and says whether there was one. */
  veto({ signal }: Abortable = {}): Promise<boolean> {
    return this.#remote.call("veto", [], signal);
  }

  /** Locks every other device, and deals new shares. Only a recovered device can do this. */
  secureAfterRecovery({ signal }: Abortable = {}): Promise<void> {
    return this.#remote.call("secure_after_recovery", [], signal);
  }

  /** One page, the newest first. `before` is the number of the last entry of the previous page. */
  activity({ before, signal }: { before?: number } & Abortable = {}): Promise<ActivityEntry[]> {
    return this.#remote.call("activity", [before], signal);
  }

  acknowledgeActivity(upTo: number, { signal }: Abortable = {}): Promise<void> {
    return this.#remote.call("acknowledge_activity", [upTo], signal);
  }

  /** Live events. The first is `missed`, as soon as the stream is open. */
  async *events({ signal }: Abortable = {}): AsyncGenerator<AccountEvent, void> {
    const stream = await this.#remote.object("events", [], signal);
    try {
      yield { kind: "missed" };
      for (;;) yield await stream.call<AccountEvent>("next", [], signal);
    } finally {
      await stream.free();
    }
  }

  devices({ signal }: Abortable = {}): Promise<Device[]> {
    return this.#remote.call("devices", [], signal);
  }

  lockDevice(deviceId: string, { signal }: Abortable = {}): Promise<void> {
    return this.#remote.call("lock_device", [deviceId], signal);
  }

  putSecret(name: string, value: Uint8Array, options: { replace?: boolean } & Abortable = {}): Promise<void> {
    return this.#remote.call("put_secret", [name, value, options.replace ?? false], options.signal);
  }

  secret(name: string, { signal }: Abortable = {}): Promise<Uint8Array> {
    return this.#remote.call("secret", [name], signal);
  }

  /** One that a thief or the server has altered is left out, so that it hides none of the others. */
  secrets({ signal }: Abortable = {}): Promise<SecretEntry[]> {
    return this.#remote.call("secrets", [], signal);
  }

  /** Removes those that `secrets` leaves out, and says how many there were. */
  deleteUnreadableSecrets({ signal }: Abortable = {}): Promise<number> {
    return this.#remote.call("delete_unreadable_secrets", [], signal);
  }

  deleteSecret(name: string, { signal }: Abortable = {}): Promise<void> {
    return this.#remote.call("delete_secret", [name], signal);
  }

  /** Wipes the device's keys, once its calls, greetings and event streams have ended. */
  dispose(): Promise<void> {
    return this.#remote.free();
  }
}
