export type { Account } from "./account.js";
export { type ErrorCode, KithError } from "./error.js";
export type { ClaimerCheck, GreeterCode, Greeting } from "./greeting.js";
export type { Kith } from "./kith.js";
export type * from "./types.js";
