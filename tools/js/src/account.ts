// A method for each route that is about one account.
import type { Scope } from "./cache.js";
import { decide, type Decision, validChoice, type WhenUnreachable } from "./checks.js";
import type { Call } from "./connection.js";
import type { Credential } from "./credentials.js";
import { OutOfUnits } from "./errors.js";
import type { Fields, Result, Route } from "./routes.js";
import type { Shared } from "./shared.js";
import type { Access, Reserved, Usage } from "./types.js";

const RESERVE_SECONDS = 900;

export interface CheckOptions {
  scope?: Scope;
  whenUnreachable?: WhenUnreachable;
}

export interface Job {
  readonly reservation: string;
  readonly reserved: number;
  /** Set it to the true size as soon as that is known. */
  quantity?: number;
  /** As it stood after the reservation, and later after the settlement. */
  feature: Usage;
}

type Rest<R extends Route> = Omit<Fields<R>, "feature" | "quantity" | "reservation" | "reserve">;
type ReserveFields = Omit<Rest<"POST /api/billing/usage">, "spent"> & { seconds?: number };

export class Account {
  readonly #shared: Shared;
  readonly #credential: Credential;

  constructor(
    shared: Shared,
    credential: Credential,
    /** There is none under a user's token, whose account only Dues can tell. */
    readonly id?: string,
  ) {
    this.#shared = shared;
    this.#credential = credential;
  }

  /** The plan, state and features, from the cache if that is on. */
  async access({ scope }: Fields<"GET /api/billing/access"> = {}): Promise<Access> {
    return this.#cached(scope) ?? this.#readAccess(scope);
  }

  /** Whether the account has paid access or, if one is named, the feature: see `allowed`. Counts nothing. */
  async check(feature?: string, { scope, whenUnreachable }: CheckOptions = {}): Promise<Decision> {
    const choice = validChoice(whenUnreachable ?? this.#shared.whenUnreachable);
    const cached = this.#cached(scope);
    if (cached) return decide(cached, feature);
    const read = () => this.#readAccess(scope, this.#shared.checkTimeoutSeconds);
    // Only Dues can tell whether a token is real, so nothing is assumed for one.
    if (this.id === undefined) return decide(await read(), feature);
    return this.#shared.fallback.check(read, { account: this.id, scope, feature, choice });
  }

  /**
   * Takes all of these units or none: see `allowed`. Needs a server key.
   * A negative quantity gives units back. `spent` records units that are gone already, even past a limit.
   */
  use(feature: string, quantity = 1, fields?: Omit<Rest<"POST /api/billing/usage">, "upTo">): Promise<Usage> {
    return this.#call("POST /api/billing/usage", { ...fields, feature, quantity });
  }

  /** Holds all of these units or none, until `settle` or for `seconds`. Needs a server key. */
  reserve(feature: string, quantity: number, { seconds, ...fields }: ReserveFields = {}): Promise<Reserved> {
    const reserve = seconds ?? RESERVE_SECONDS;
    return this.#call("POST /api/billing/usage", { ...fields, feature, quantity, reserve });
  }

  /** Gives a reservation's true size, once. Needs a server key. */
  settle(
    reservation: string,
    quantity: number,
    fields?: Rest<"POST /api/billing/usage/settle">,
  ): Promise<Usage> {
    return this.#call("POST /api/billing/usage/settle", { ...fields, reservation, quantity });
  }

  /**
   * Reserves the units or throws OutOfUnits, does the work, and settles the job's `quantity`.
   * If that was never set, work that finishes uses all of the units, and work that throws uses none.
   */
  async reserving<T>(
    feature: string,
    quantity: number,
    work: (job: Job) => T | Promise<T>,
    fields?: Pick<ReserveFields, "seconds" | "scope">,
  ): Promise<T> {
    const held = await this.reserve(feature, quantity, fields);
    const { reservation } = held;
    if (!reservation) {
      throw new OutOfUnits(
        `The account does not have ${quantity.toLocaleString("en")} ${feature} left.`,
        held,
      );
    }
    const job: Job = { reservation, reserved: quantity, feature: held };
    const settle = async (otherwise: number) => {
      job.feature = await this.settle(reservation, job.quantity ?? otherwise);
    };
    let result: T;
    try {
      result = await work(job);
    } catch (error) {
      // The caller's own error matters more than a failure to settle after it.
      await settle(0).catch((failure: unknown) => {
        this.#shared.warn(`${reservation} was not settled for ${job.quantity ?? 0} units: ${failure}`);
      });
      throw error;
    }
    await settle(quantity);
    return result;
  }

  /** Gives units of a quota, for good or until `expiresAt`. Needs a server key. */
  grantCredits(feature: string, quantity: number, fields: Rest<"POST /api/billing/credits">): Promise<Usage> {
    return this.#call("POST /api/billing/credits", { ...fields, feature, quantity });
  }

  /** Sets the limit on a month's overage, or top-ups. Null lifts one, and one not named stays. */
  setSpending(fields: Fields<"PUT /api/billing/spending">) {
    return this.#call("PUT /api/billing/spending", fields);
  }

  /** A short-lived token for the account, and its billing page's `url`. Needs a server key. */
  session(fields?: Fields<"POST /api/billing/session">) {
    return this.#call("POST /api/billing/session", fields);
  }

  /** A Checkout page for a plan or a product. Send the customer to its `url`. */
  checkout(fields: Fields<"POST /api/billing/checkout">) {
    return this.#call("POST /api/billing/checkout", fields);
  }

  /** Access, fresh from Stripe: for the page that Checkout returns to. */
  async sync(fields?: Fields<"POST /api/billing/sync">): Promise<Access> {
    const { cache } = this.#shared;
    return cache.keep(cache.beginRead(), await this.#call("POST /api/billing/sync", fields), null);
  }

  /** A session of Stripe's portal. Send the customer to its `url` at once. */
  portal(fields?: Fields<"POST /api/billing/portal">) {
    return this.#call("POST /api/billing/portal", fields);
  }

  /** What a move would cost, with a `quote` that holds `changePlan` to it. */
  previewChange(fields: Fields<"POST /api/billing/change-plan/preview">) {
    return this.#call("POST /api/billing/change-plan/preview", fields);
  }

  /** Moves to another plan, interval, number of seats or set of add-ons: see `outcome`. */
  changePlan(fields: Fields<"POST /api/billing/change-plan">) {
    return this.#call("POST /api/billing/change-plan", fields);
  }

  /** Drops a scheduled or unpaid move. */
  dropChange(fields?: Fields<"DELETE /api/billing/change-plan">) {
    return this.#call("DELETE /api/billing/change-plan", fields);
  }

  /** Subscribes with a payment method from your own form. */
  subscribe(fields: Fields<"POST /api/stripe/subscription">) {
    return this.#call("POST /api/stripe/subscription", fields);
  }

  /** Sets the price, a cancellation date or metadata. `cancelAtPeriodEnd: false` reactivates. */
  updateSubscription(fields: Fields<"PUT /api/stripe/subscription">) {
    return this.#call("PUT /api/stripe/subscription", fields);
  }

  /** Cancels at the period's end, or now with `cancelAtPeriodEnd: false`. */
  cancel(fields?: Fields<"DELETE /api/stripe/subscription">) {
    return this.#call("DELETE /api/stripe/subscription", fields);
  }

  /** Stops billing and access, and credits the unused time. */
  pause(fields?: Fields<"POST /api/billing/pause">) {
    return this.#call("POST /api/billing/pause", fields);
  }

  /** Charges a new period, and restores access once it is paid. */
  resume(fields?: Fields<"POST /api/billing/resume">) {
    return this.#call("POST /api/billing/resume", fields);
  }

  /** One page of invoices, newest first. */
  invoices(fields?: Fields<"GET /api/billing/invoices">) {
    return this.#call("GET /api/billing/invoices", fields);
  }

  /** Where the invoice's PDF is. A browser cannot read this redirect, and uses the invoice's `invoicePdf`. */
  async invoicePdf(invoiceId: string) {
    // These would name another path.
    if (/^\.*$/.test(invoiceId))
      throw new RangeError(`invoiceId must be an invoice's id, not '${invoiceId}'.`);
    return this.#call("GET /api/billing/invoices/{id}/pdf", undefined, { id: invoiceId });
  }

  /** One page of the account's events, newest first. */
  history(fields?: Fields<"GET /api/billing/history">) {
    return this.#call("GET /api/billing/history", fields);
  }

  /** Who the account is, and how its record differs from Stripe. Needs a support key. */
  inspect() {
    return this.#call("GET /api/billing/account");
  }

  /** Gives a plan, allowances or flags for nothing. Needs a support key. */
  setOverride(fields: Fields<"PUT /api/billing/overrides">) {
    return this.#call("PUT /api/billing/overrides", fields);
  }

  /** Ends the override now. Needs a support key. */
  removeOverride(fields: Fields<"DELETE /api/billing/overrides">) {
    return this.#call("DELETE /api/billing/overrides", fields);
  }

  /** Makes a running trial last until then. Needs a support key. */
  extendTrial(fields: Fields<"POST /api/billing/trial">) {
    return this.#call("POST /api/billing/trial", fields);
  }

  /** Ends billing, then erases personal data. Needs a server key. */
  deleteAccount(fields?: Fields<"DELETE /api/billing/account">) {
    return this.#call("DELETE /api/billing/account", fields);
  }

  /** Only Dues can tell whether a token is real, so nothing is remembered for one. */
  #cached(scope: Scope): Access | undefined {
    if (this.id === undefined) return undefined;
    return this.#shared.cache.fresh(this.id, scope, () => {
      this.#readAccess(scope, this.#shared.checkTimeoutSeconds).catch((error: unknown) => {
        this.#shared.warn(`Access was not refreshed: ${error}`);
      });
    });
  }

  async #readAccess(scope: Scope, within?: number): Promise<Access> {
    const { cache } = this.#shared;
    const fetch = () => this.#call("GET /api/billing/access", { scope: scope ?? undefined }, { within });
    if (this.id !== undefined) return cache.read(this.id, scope, within, fetch);
    return cache.keep(cache.beginRead(), await fetch(), scope);
  }

  #call<R extends Route>(route: R, fields?: Fields<R>, more?: Call): Promise<Result<R>> {
    return this.#shared.call(route, { credential: this.#credential, account: this.id, fields, ...more });
  }
}
