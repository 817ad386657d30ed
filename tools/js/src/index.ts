// A typed client for Dues. The guards are in dues-client/express and dues-client/next.
export type { Account, CheckOptions, Job } from "./account.js";
export type { Decision, Reason, WhenUnreachable } from "./checks.js";
export type { Counter, CounterOptions } from "./counter.js";
export type { Token } from "./credentials.js";
export { Dues, type Options } from "./dues.js";
export * from "./errors.js";
export type { Fields, Result } from "./routes.js";
export type * from "./types.js";
export { verifyWebhook } from "./webhooks.js";
