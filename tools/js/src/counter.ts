// Counting in the app's own process, from blocks of reserved units.
import { type Link, type Subject, Supply } from "./supply.js";

const MAX_QUANTITY = 1e12;
const LONGEST_SETTLE_SECONDS = 120;

export interface CounterOptions {
  /** The member or project, for a scoped feature. */
  scope?: string | null;
  /** The longest that a block is counted from before it is settled. The default is 10. */
  settleSeconds?: number;
  /** The most units in a block, unless one count needs more. */
  maxBlock?: number;
}

export class Counter {
  readonly #key: string;
  readonly #subject: Subject;
  readonly #supplies: Supplies;
  readonly #link: Link;

  constructor(supplies: Supplies, link: Link, account: string, feature: string, options: CounterOptions) {
    const { scope, settleSeconds = 10, maxBlock = MAX_QUANTITY } = options;
    if (!(settleSeconds > 0 && settleSeconds <= LONGEST_SETTLE_SECONDS)) {
      throw new RangeError(
        `settleSeconds must be more than 0 and at most ${LONGEST_SETTLE_SECONDS}, not ${settleSeconds}.`,
      );
    }
    checkQuantity("maxBlock", maxBlock);
    this.#subject = { account, feature, scope: scope ?? undefined, settleSeconds, maxBlock };
    this.#key = JSON.stringify(this.#subject);
    this.#supplies = supplies;
    this.#link = link;
  }

  /** Takes all of these units, or none and gives false. It waits for Dues only if it holds too few. */
  async use(quantity = 1): Promise<boolean> {
    checkQuantity("quantity", quantity);
    const supply = this.#supplies.get(this.#key) ?? this.#supplies.add(this.#key, this.#subject, this.#link);
    return supply.take(quantity) ?? supply.askFor(quantity);
  }

  /** Settles what was counted, and gives back the rest. It can still be used afterwards. */
  async flush(): Promise<void> {
    await this.#supplies.get(this.#key)?.flush();
  }
}

function checkQuantity(name: string, quantity: number): void {
  if (Number.isInteger(quantity) && quantity >= 1 && quantity <= MAX_QUANTITY) return;
  const most = MAX_QUANTITY.toLocaleString("en");
  throw new RangeError(`${name} must be a whole number from 1 to ${most}, not ${quantity}.`);
}

/** One client's. Each is here for as long as it holds or remembers anything. */
export class Supplies {
  readonly #busy = new Map<string, Supply>();

  get(key: string): Supply | undefined {
    return this.#busy.get(key);
  }

  add(key: string, subject: Subject, link: Link): Supply {
    const supply = new Supply(subject, link, () => {
      this.#busy.delete(key);
      unflushed.delete(supply);
    });
    this.#busy.set(key, supply);
    flushAtExit(supply);
    return supply;
  }

  letGo(account: string): void {
    for (const supply of this.#busy.values()) if (supply.subject.account === account) supply.letGo();
  }

  async flush(): Promise<void> {
    const outcomes = await Promise.allSettled([...this.#busy.values()].map((supply) => supply.flush()));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }
}

const unflushed = new Set<Supply>();
let isListening = false;

/** Each gets one last try, so that an outage cannot keep the process from ending. */
function flushAtExit(supply: Supply): void {
  const { process } = globalThis as { process?: { on?: (event: string, listener: () => void) => void } };
  unflushed.add(supply);
  if (isListening) return;
  isListening = true;
  process?.on?.("beforeExit", () => {
    for (const each of unflushed) each.flush().catch((error: unknown) => each.warnOfLoss(error));
    unflushed.clear();
  });
}
