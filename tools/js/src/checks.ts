// May this account do that? The one question that can be answered while Dues cannot be reached.
import type { AccessCache, Scope } from "./cache.js";
import { clock } from "./clock.js";
import { Unavailable } from "./errors.js";
import type { Access } from "./types.js";

export const REST_SECONDS = 5;

export type WhenUnreachable = "raise" | "allow" | "deny";
export type Reason = "subscription_required" | "upgrade_required" | "billing_unavailable";
export type Source = "dues" | "last_known" | "assumed";

/** Test `allowed`, since an object is always truthy. `access` is null when the answer was assumed. */
export type Decision = { source: Source; access: Access | null } & (
  { allowed: true; reason: null } | { allowed: false; reason: Reason }
);

export interface Question {
  account: string;
  scope: Scope;
  feature: string | undefined;
  choice: WhenUnreachable;
}

export function validChoice(choice: WhenUnreachable): WhenUnreachable {
  if (["raise", "allow", "deny"].includes(choice)) return choice;
  throw new TypeError(
    `whenUnreachable must be "raise", "allow" or "deny", not "${choice}". ` +
      "To use the last known access first, set lastKnownSeconds.",
  );
}

export function featureOf({ features }: Access, name: string) {
  const feature = Object.hasOwn(features, name) && features[name];
  if (feature) return feature;
  throw new RangeError(
    `'${name}' is not in the catalog. Its features are ${Object.keys(features).join(", ")}.`,
  );
}

export function decide(access: Access, feature: string | undefined, source: Source = "dues"): Decision {
  const allowed = feature === undefined ? access.active : featureOf(access, feature).allowed;
  if (allowed) return { allowed, reason: null, source, access };
  return { allowed, reason: access.active ? "upgrade_required" : "subscription_required", source, access };
}

export class Fallback {
  #restingUntil = 0;

  constructor(
    private readonly cache: AccessCache,
    private readonly warn: (message: string) => void,
  ) {}

  async check(read: () => Promise<Access>, question: Question): Promise<Decision> {
    // Waiting out a timeout on every request would pile them up. But nobody is turned away without asking.
    const early = clock.monotonic() < this.#restingUntil ? this.#guess(question) : undefined;
    if (early?.allowed) return early;
    try {
      const access = await read();
      this.#restingUntil = 0;
      return decide(access, question.feature);
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      // An error that did arrive may be about this account alone.
      if (error.status === null) this.#restingUntil = clock.monotonic() + REST_SECONDS;
      const guess = this.#guess(question);
      if (!guess) throw error;
      this.warn(
        `Access was decided without Dues (${guess.source}, allowed=${guess.allowed}): ${error.message}`,
      );
      return guess;
    }
  }

  #guess({ account, scope, feature, choice }: Question): Decision | undefined {
    const known = this.cache.lastKnown(account, scope);
    if (known) return decide(known, feature, "last_known");
    if (choice === "raise") return undefined;
    const assumed = { source: "assumed", access: null } as const;
    if (choice === "allow") return { allowed: true, reason: null, ...assumed };
    return { allowed: false, reason: "billing_unavailable", ...assumed };
  }
}
