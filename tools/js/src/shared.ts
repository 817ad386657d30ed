// What the accounts and counters of one client have in common.
import type { AccessCache } from "./cache.js";
import { Fallback, type WhenUnreachable } from "./checks.js";
import type { Call, Connection } from "./connection.js";
import { Supplies } from "./counter.js";
import { type Result, type Route, ROUTES } from "./routes.js";

export class Shared {
  readonly fallback: Fallback;
  readonly supplies = new Supplies();

  constructor(
    readonly connection: Connection,
    readonly cache: AccessCache,
    readonly checkTimeoutSeconds: number,
    readonly whenUnreachable: WhenUnreachable,
    readonly warn: (message: string) => void,
  ) {
    this.fallback = new Fallback(cache, warn);
  }

  /** A call about one account, which ends whatever it may have outdated. */
  async call<R extends Route>(route: R, call: Call): Promise<Result<R>> {
    const [effect] = ROUTES[route];
    try {
      const result = await this.connection.call(route, call);
      // What was last known may be wrong now, and must not turn a new payer away in an outage.
      if (effect === "changes the plan" && call.account) this.forget(call.account);
      return result;
    } finally {
      // A call that failed may have changed something too.
      if (effect !== "reads") this.cache.changed(call.account);
    }
  }

  forget(account: string): void {
    this.cache.forget(account);
    this.supplies.letGo(account);
  }
}
