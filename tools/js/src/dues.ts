import { Account } from "./account.js";
import { AccessCache } from "./cache.js";
import { validChoice, type WhenUnreachable } from "./checks.js";
import { baseUrl, Connection } from "./connection.js";
import { Counter, type CounterOptions } from "./counter.js";
import { Credential, type Token } from "./credentials.js";
import { Shared } from "./shared.js";
import type { Link } from "./supply.js";
import type { Catalog, PublishedEvent } from "./types.js";
import { verifyWebhook } from "./webhooks.js";

const MAX_ACCOUNT_LENGTH = 200;

export interface Options {
  /** How long one try may take. The default is 30. */
  timeoutSeconds?: number;
  /** Tries after the first. The default is 2. */
  retries?: number;
  /** How long `check` and the guards may take, with their retries. The default is 5. */
  checkTimeoutSeconds?: number;
  /** How long access is reused. The default is 0. */
  cacheSeconds?: number;
  /** Accounts and scopes remembered. The default is 10,000. */
  cacheSize?: number;
  /** How old the access may be that a check uses in an outage. The default is 0. */
  lastKnownSeconds?: number;
  /** What a check does in an outage, failing that. The default is "raise". */
  whenUnreachable?: WhenUnreachable;
  /** For a proxy, or your own certificates. */
  fetch?: typeof fetch;
  /** Told of each failure that is not thrown. The default is `console.warn`. */
  warn?: (message: string) => void;
}

/** Make one and keep it, since it holds the cache and the counters' units. */
export class Dues {
  readonly #shared: Shared;
  readonly #key?: Credential;

  /** A browser has no server key: it calls `asUser`. */
  constructor(url: string, serverKey?: string, options: Options = {}) {
    const { timeoutSeconds = 30, checkTimeoutSeconds = 5, cacheSize = 10_000 } = options;
    const { retries = 2, cacheSeconds = 0, lastKnownSeconds = 0, whenUnreachable = "raise" } = options;
    const { fetch: send, warn = console.warn } = options;
    for (const [name, value] of Object.entries({ timeoutSeconds, checkTimeoutSeconds, cacheSize })) {
      if (!(value > 0)) throw new RangeError(`${name} must be more than 0, not ${value}.`);
    }
    for (const [name, value] of Object.entries({ retries, cacheSeconds, lastKnownSeconds })) {
      if (!(value >= 0)) throw new RangeError(`${name} must be 0 or more, not ${value}.`);
    }
    this.#shared = new Shared(
      // A browser's fetch refuses to be called as a method, and a framework may replace the global later.
      new Connection(baseUrl(url), timeoutSeconds, retries, (...call) => (send ?? fetch)(...call)),
      new AccessCache(cacheSeconds, lastKnownSeconds, cacheSize),
      checkTimeoutSeconds,
      validChoice(whenUnreachable),
      warn,
    );
    this.#key = serverKey === undefined ? undefined : Credential.ofServer(serverKey);
  }

  /** Any account, by the server key. It needs no sign-up. */
  account(id: string): Account {
    if (!this.#key)
      throw new TypeError("This client has no key. Give it a server key, or call asUser(token).");
    if (typeof id !== "string") throw new TypeError(`account must be a string, not ${typeof id}.`);
    const { length } = [...id];
    if (length < 1 || length > MAX_ACCOUNT_LENGTH) {
      throw new RangeError(`account must be 1 to ${MAX_ACCOUNT_LENGTH} characters, not ${length}.`);
    }
    return new Account(this.#shared, this.#key, id);
  }

  /** Counts a quota in this process, from blocks that counters with the same arguments share. */
  counter(account: string, feature: string, options: CounterOptions = {}): Counter {
    const shared = this.#shared;
    const call = {
      credential: this.#key,
      account: this.account(account).id,
      within: shared.checkTimeoutSeconds,
    };
    const link: Link = {
      reserve: (fields) => shared.call("POST /api/billing/usage", { ...call, fields }),
      settle: (fields) => shared.call("POST /api/billing/usage/settle", { ...call, fields }),
      warn: shared.warn,
    };
    return new Counter(shared.supplies, link, account, feature, options);
  }

  /** Settles every counter now. Call it before a serverless function ends. */
  flush(): Promise<void> {
    return this.#shared.supplies.flush();
  }

  /** As `verifyWebhook`, and then forgets what this process holds of the event's account. */
  async receiveWebhook(...webhook: Parameters<typeof verifyWebhook>): Promise<PublishedEvent> {
    const event = await verifyWebhook(...webhook);
    this.#shared.forget(event.account);
    return event;
  }

  /** The one account that a user's JWT or a session's token names. */
  asUser(token: Token | Credential): Account {
    return new Account(this.#shared, token instanceof Credential ? token : Credential.ofUser(token));
  }

  /** By an id, an email, or a Stripe customer, subscription or invoice. Needs a support key. */
  findAccounts(q: string) {
    return this.#shared.connection.call("GET /api/billing/accounts", {
      credential: this.#key,
      fields: { q },
    });
  }

  /** What is for sale. Needs no key. */
  plans(): Promise<Catalog> {
    return this.#shared.connection.call("GET /api/billing/plans", {});
  }
}
