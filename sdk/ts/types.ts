/** Where devices are kept. A name is a folder and a file, as in `devices/ID.keys`. */
export interface Storage {
  /** Every file. */
  load(): Promise<Map<string, Uint8Array>>;
  /** Makes or replaces a file, whole or not at all, and completes once it would survive a crash. */
  write(name: string, content: Uint8Array): Promise<void>;
  /** Removing a file that is missing is no error. */
  remove(name: string): Promise<void>;
}

export interface Abortable {
  signal?: AbortSignal;
}

export type Profile = "admin" | "standard" | "outsider";

export interface Person {
  name: string;
  email: string;
}

export interface User extends Person {
  id: string;
  profile: Profile;
  isRevoked: boolean;
}

/** A device in the storage. Nothing vouches for these fields until it is unlocked. */
export interface SavedDevice extends Person {
  id: string;
  label: string;
  organization: string;
  createdOn: Date;
}

export interface Device {
  id: string;
  label: string | null;
  createdOn: Date;
  isLocked: boolean;
}

export interface NewDevice extends Abortable {
  deviceLabel: string;
  /** It protects the device in the storage. To resume a recovery, give the same one again. */
  password: string;
}

export interface ClaimOptions extends NewDevice {
  /** The person's name. Only a link for a new user needs it. */
  name?: string;
  /** It must show the `read_out` step, whose code the person reads to the greeter. */
  onProgress(progress: Progress): void;
  /** Asks for the code that the greeter reads out. A later call replaces an unanswered one. */
  askCode(greeter: Person): Promise<string>;
}

/** What happens during a claim. Later versions may add kinds. */
export type Progress =
  | { kind: "waiting" | "greet_again"; peers: Person[] }
  | { kind: "read_out"; peer: Person; code: string }
  | { kind: "queued" | "codes_differ" | "restarted" | "greeter_gone" | "greeter_done"; peer: Person }
  | { kind: "shares"; have: number; need: number }
  | { kind: "delayed" | "not_saved" | "server_away"; message: string }
  | { kind: "not_a_code" | "shares_disagree" | "server_back" };

export interface InviteOptions extends Abortable {
  /** Whether the server mails the link. It does not by default. */
  mail?: boolean;
}

export interface SentInvitation {
  token: string;
  link: string;
  isMailed: boolean;
}

export interface Invitation {
  kind: "user" | "device" | "recovery";
  token: string;
  email: string;
  createdOn: Date;
}

export interface ProtectOptions extends Abortable {
  /** Each one gets as many shares as their weight, which is 1 by default. */
  recipients: { email: string; weight?: number }[];
  /** How many shares it takes. */
  threshold: number;
  waitingPeriodSeconds?: number;
  /** Whether it replaces the present setup. */
  replace?: boolean;
}

export interface Setup {
  ownerId: string;
  createdOn: Date;
  threshold: number;
  recipients: { id: string; weight: number }[];
  health: "healthy" | "degraded" | "unusable" | "out_of_policy";
}

export interface Standing {
  own: Setup | null;
  /** The setups of which this user holds shares. */
  held: Setup[];
  isBeingRecovered: boolean;
  waitingPeriodSeconds: number;
}

export interface ActivityEntry {
  number: number;
  happenedOn: Date;
  action: string;
  summary: string;
  isNew: boolean;
}

/** After `changed` or `missed`, read again whatever the app shows. */
export type AccountEvent =
  | { kind: "invitation" | "claimer_ready"; token: string }
  | { kind: "changed" | "missed" };

export interface SecretEntry {
  name: string;
  updatedOn: Date;
}
