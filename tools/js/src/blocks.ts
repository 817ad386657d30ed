// The blocks of reserved units that one counter holds, and how large the next should be.
import { Stopwatch } from "./clock.js";
import type { Schemas } from "./types.js";

const GROWTH = 16; // so that a short burst does not reserve what it would use if it went on
const RENEW_AFTER = 0.75; // of a block's time

export interface Held {
  reservation: string;
  units: number;
  /** From when it was asked for, so that the two machines' clocks need not agree. */
  age: Stopwatch;
  seconds: number;
  spent: number;
  isRenewed: boolean;
}

/** Counts are taken from those that are `open`, oldest first. Those that have `ended` await settling. */
export class Blocks {
  open: Held[] = [];
  readonly ended: Held[] = [];
  wantsNext = false;
  #weight?: [numerator: bigint, denominator: bigint];
  #counted = 0;
  #countingFor = new Stopwatch();

  constructor(
    private readonly settleSeconds: number,
    private readonly maxBlock: number,
  ) {}

  take(quantity: number): boolean {
    let units = this.#unitsOf(quantity);
    const [first] = this.open;
    const age = first?.age.seconds ?? 0;
    if (first && age < first.seconds && first.spent + units < first.units) {
      first.spent += units;
      this.#counted += units;
      if (!first.isRenewed && (first.spent * 2 > first.units || age > first.seconds * RENEW_AFTER)) {
        first.isRenewed = true;
        this.wantsNext = this.open.length === 1;
      }
      return true;
    }
    this.endStale();
    if (units > this.open.reduce((left, each) => left + each.units - each.spent, 0)) return false;
    this.#counted += units;
    for (const each of this.open) {
      const part = Math.min(units, each.units - each.spent);
      each.spent += part;
      units -= part;
    }
    this.endStale();
    return true;
  }

  /** What `settleSeconds` would use, at the rate since the last was asked for. */
  nextSize(quantity: number): number {
    const seconds = Math.max(this.#countingFor.seconds, this.settleSeconds / GROWTH);
    const size = ((this.#counted + this.#unitsOf(quantity)) * this.settleSeconds) / seconds;
    [this.#counted, this.#countingFor, this.wantsNext] = [0, new Stopwatch(), false];
    return Math.max(Math.min(Math.floor(size), this.maxBlock), 1);
  }

  /** The count that asked for it is taken at once, however short its time. */
  add(reservation: string, block: Schemas["Block"], age: Stopwatch, quantity: number): void {
    // In floating point, 100 at a weight of 0.07 would round up to 8.
    const [whole, decimals = ""] = block.weight.split(".");
    this.#weight =
      block.weight === "1" ? undefined : [BigInt(whole + decimals), 10n ** BigInt(decimals.length)];
    // Dues tells the time in whole seconds. Half is left for settling before the window ends.
    const seconds = Math.min(this.settleSeconds, (block.seconds - 1) / 2);
    const spent = this.#unitsOf(quantity);
    this.open.push({ reservation, units: block.units, age, seconds, spent, isRenewed: false });
    this.#counted += spent;
    this.endStale();
  }

  endStale(): void {
    const stale = this.open.filter((each) => each.spent === each.units || each.age.seconds >= each.seconds);
    this.open = this.open.filter((each) => !stale.includes(each));
    this.ended.push(...stale);
  }

  endAll(): void {
    this.ended.push(...this.open);
    [this.open, this.wantsNext] = [[], false];
  }

  /** Each count is rounded up to a whole unit of its pool, as a request would be. */
  #unitsOf(quantity: number): number {
    if (!this.#weight) return quantity;
    const [numerator, denominator] = this.#weight;
    return Number((BigInt(quantity) * numerator + denominator - 1n) / denominator);
  }
}
