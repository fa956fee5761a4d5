/** The codes that most apps act on. Rust's `ErrorKind` lists them all, and none ever changes. */
export type ErrorCode =
  | "busy"
  | "closed"
  | "codes_differ"
  | "device_locked"
  | "file"
  | "internal"
  | "invalid_input"
  | "invitation_closed"
  | "not_allowed"
  | "peer_left"
  | "pending"
  | "policy_breach"
  | "recovery_waiting"
  | "sealed"
  | "secret_not_found"
  | "spent"
  | "unreachable"
  | "untrusted"
  | "wrong_password"
  | (string & Record<never, never>);

/** Its `message` can be shown to a person, and its `code` tells a program what to do. */
export class KithError extends Error {
  override readonly name = "KithError";

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}
