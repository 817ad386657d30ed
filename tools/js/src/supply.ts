// Keeps one counter in blocks: asks for them, settles them, and loses none to an outage.
import { Blocks } from "./blocks.js";
import { Stopwatch } from "./clock.js";
import { DuesError, Unavailable } from "./errors.js";
import type { Fields } from "./routes.js";
import type { Reserved } from "./types.js";

const RESERVE_SECONDS = 300;
const REST_SECONDS = 1; // for which a refusal or a failure is given again without asking

export interface Subject {
  account: string;
  feature: string;
  scope: string | undefined;
  settleSeconds: number;
  maxBlock: number;
}

export interface Link {
  reserve(fields: Fields<"POST /api/billing/usage">): Promise<Reserved>;
  settle(fields: Fields<"POST /api/billing/usage/settle">): Promise<unknown>;
  warn(message: string): void;
}

interface Ask {
  quantity: number;
  upTo: number;
  idempotencyKey: string;
  age: Stopwatch;
}

/** A failure, or else a refusal of this quantity and so of any larger. */
interface Setback {
  failure?: unknown;
  quantity: number;
  age: Stopwatch;
}

/** It makes one request at a time, and settles before it reserves, so at most two blocks are unsettled. */
export class Supply {
  readonly #blocks: Blocks;
  #unanswered?: Ask;
  #setback?: Setback;
  #timer?: ReturnType<typeof setTimeout>;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #turns = 0;

  constructor(
    readonly subject: Subject,
    private readonly link: Link,
    /** Called once nothing is held or remembered. It is not used after that. */
    private readonly onIdle: () => void,
  ) {
    this.#blocks = new Blocks(subject.settleSeconds, subject.maxBlock);
  }

  /** Undefined if Dues has to be asked. */
  take(quantity: number): boolean | undefined {
    const hadWork = this.#hasWork();
    const taken = this.#blocks.take(quantity);
    if (!hadWork && this.#hasWork()) this.#keep();
    if (taken) return true;
    const setback = this.#setback;
    if (!setback || quantity < setback.quantity || setback.age.seconds >= REST_SECONDS) return undefined;
    if (setback.failure) throw setback.failure;
    return false;
  }

  askFor(quantity: number): Promise<boolean> {
    return this.#inTurn(async () => {
      for (;;) {
        const taken = this.take(quantity);
        if (taken !== undefined) return taken;
        this.#blocks.endAll(); // what is left in them may be what this count lacks
        if (await this.#exchange(quantity)) return true;
      }
    });
  }

  /** Spends no more of what is held, and has it settled in the background. */
  letGo(): void {
    this.#blocks.endAll();
    this.#setback = undefined;
    this.#keep();
  }

  flush(): Promise<void> {
    return this.#inTurn(async () => {
      this.letGo();
      await this.#exchange();
    });
  }

  warnOfLoss(error: unknown): void {
    for (const { reservation, spent } of this.#blocks.ended) {
      this.link.warn(`${reservation} was not settled for ${spent} units: ${error}`);
    }
  }

  async #inTurn<T>(work: () => Promise<T>): Promise<T> {
    this.#turns++;
    const turn = this.#lastTurn.then(work);
    this.#lastTurn = turn.catch(() => {});
    try {
      return await turn;
    } finally {
      this.#turns--;
      this.#keep();
    }
  }

  /** Settles what has ended, and reserves if that is called for. True if the quantity was taken. */
  async #exchange(quantity = 0): Promise<boolean> {
    try {
      await this.#settle();
      return (quantity > 0 || this.#blocks.wantsNext) && (await this.#reserve(quantity));
    } catch (failure) {
      this.#setback = { failure, quantity: 0, age: new Stopwatch() };
      this.#blocks.wantsNext = false;
      throw failure;
    }
  }

  async #settle(): Promise<void> {
    const { ended } = this.#blocks;
    for (; ended[0]; ended.shift()) await this.#settleOne(ended[0].reservation, ended[0].spent);
    // Dues may have granted a block whose answer was lost. The same key finds it, to give it back.
    if (this.#unanswered && this.#unanswered.age.seconds < RESERVE_SECONDS) {
      const { reservation } = await this.#send(this.#unanswered);
      if (reservation) await this.#settleOne(reservation, 0);
    }
    this.#unanswered = undefined;
  }

  async #settleOne(reservation: string, quantity: number): Promise<void> {
    try {
      await this.link.settle({ reservation, quantity });
    } catch (error) {
      // After these two, no later try could do better.
      if (!(error instanceof DuesError && ["not_found", "already_settled"].includes(error.code))) throw error;
      this.link.warn(`${reservation} was not settled for ${quantity} units: ${error}`);
    }
  }

  async #reserve(quantity: number): Promise<boolean> {
    const upTo = this.#blocks.nextSize(quantity);
    const ask = { quantity, upTo, idempotencyKey: crypto.randomUUID(), age: new Stopwatch() };
    this.#unanswered = ask;
    const { reservation, block, remaining, overage } = await this.#send(ask);
    this.#unanswered = undefined;
    if (this.#setback?.failure) this.#setback = undefined;
    // A process that was frozen for this long may have been given units that have since gone back.
    const taken = ask.age.seconds < RESERVE_SECONDS ? quantity : 0;
    if (reservation && block) {
      this.#blocks.add(reservation, block, ask.age, taken);
      return taken > 0;
    }
    const hasNone = remaining === 0 && overage === undefined;
    if (quantity) this.#setback = { quantity: hasNone ? 1 : quantity, age: new Stopwatch() };
    return false;
  }

  async #send({ quantity, upTo, idempotencyKey }: Ask): Promise<Reserved> {
    const { feature, scope } = this.subject;
    try {
      return await this.link.reserve({
        feature,
        scope,
        quantity,
        upTo,
        reserve: RESERVE_SECONDS,
        idempotencyKey,
      });
    } catch (error) {
      if (!(error instanceof Unavailable)) this.#unanswered = undefined;
      throw error;
    }
  }

  #hasWork(): boolean {
    return this.#blocks.wantsNext || this.#blocks.ended.length > 0 || this.#unanswered !== undefined;
  }

  /** Does what is due in the background, or sets a timer for it. Each turn ends by calling this. */
  #keep(): void {
    if (this.#turns > 0) return;
    clearTimeout(this.#timer);
    const seconds = this.#untilWork();
    if (seconds === undefined) return this.onIdle();
    if (seconds === 0 && this.#hasWork()) {
      this.#inTurn(() => this.#exchange()).catch((error: unknown) => {
        this.link.warn(`The counter of ${this.subject.feature} will try again: ${error}`);
      });
      return;
    }
    this.#timer = setTimeout(() => this.#keep(), seconds * 1000);
    // In Node it must not keep the process alive.
    (this.#timer as { unref?: () => void }).unref?.();
  }

  #untilWork(): number | undefined {
    this.#blocks.endStale();
    const setback = this.#setback;
    if (this.#hasWork()) {
      return setback?.failure ? Math.max(this.subject.settleSeconds - setback.age.seconds, 0) : 0;
    }
    const waits = this.#blocks.open.map((each) => Math.max(each.seconds - each.age.seconds, 0));
    if (setback && setback.age.seconds < REST_SECONDS) waits.push(REST_SECONDS - setback.age.seconds);
    return waits.length > 0 ? Math.min(...waits) : undefined;
  }
}
