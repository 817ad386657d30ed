// The access last read for each account and scope: fresh for a moment, and then only the last known.
import { clock, Stopwatch } from "./clock.js";
import { DuesError } from "./errors.js";
import type { Access } from "./types.js";

const REFRESH_AFTER = 0.75; // of an answer's time

export type Scope = string | null | undefined;
type Fetch = () => Promise<Access>;

/** Its age runs from the request, since a process can be frozen before it sees the answer. */
export interface Read {
  turn: number;
  age: Stopwatch;
  isRefreshed?: boolean;
}

interface Entry {
  read?: Read & { access: Access };
  // These two count only in the entry with no scope, and there for every scope of the account.
  changedTurn: number;
  forgottenTurn: number;
}

const keyOf = (account: string, scope?: Scope) =>
  scope == null ? `=${account}` : JSON.stringify([account, scope]);

/** Reads and changes take numbered turns, so that a slow read cannot undo a later change. */
export class AccessCache {
  readonly #entries = new Map<string, Entry>();
  readonly #evicted = { changedTurn: 0, forgottenTurn: 0 }; // the latest turns of all that have been pushed out
  readonly #underWay = new Map<string, { read: Read; answer: Promise<Access> }>();
  readonly #size: number;
  #turn = 0;
  #allChangedTurn = 0;

  constructor(
    private readonly freshSeconds: number,
    private readonly lastKnownSeconds: number,
    size: number,
  ) {
    this.#size = freshSeconds || lastKnownSeconds ? size : 0;
  }

  /** `refresh` is called once for an answer whose time is nearly up. */
  fresh(account: string, scope: Scope, refresh: () => void): Access | undefined {
    const read = this.#entries.get(keyOf(account, scope))?.read;
    if (!read || this.#isOvertaken(read, account) || hasEnded(read.access)) return undefined;
    const { seconds } = read.age;
    if (seconds >= this.freshSeconds) return undefined;
    if (seconds >= this.freshSeconds * REFRESH_AFTER && !read.isRefreshed) {
      read.isRefreshed = true;
      refresh();
    }
    return read.access;
  }

  lastKnown(account: string, scope: Scope): Access | undefined {
    const read = this.#entries.get(keyOf(account, scope))?.read;
    if (!read || read.turn < this.#turnsOf(account).forgottenTurn) return undefined;
    return hasEnded(read.access) || read.age.seconds >= this.lastKnownSeconds ? undefined : read.access;
  }

  /** Callers who will wait equally long share a request, if its answer would be fresh for them. */
  async read(account: string, scope: Scope, within: number | undefined, fetch: Fetch): Promise<Access> {
    const key = `${within} ${keyOf(account, scope)}`;
    const shared = this.#underWay.get(key);
    if (shared && !this.#isOvertaken(shared.read, account) && shared.read.age.seconds < this.freshSeconds) {
      try {
        return await shared.answer;
      } catch (error) {
        // Any other error is about the caller who asked, as when Next.js stops building a page.
        if (error instanceof DuesError) throw error;
      }
    }
    const read = this.beginRead();
    const own = { read, answer: fetch().then((access) => this.keep(read, access, scope)) };
    this.#underWay.set(key, own);
    try {
      return await own.answer;
    } finally {
      if (this.#underWay.get(key) === own) this.#underWay.delete(key);
    }
  }

  beginRead(): Read {
    return { turn: ++this.#turn, age: new Stopwatch() };
  }

  keep(read: Read, access: Access, scope: Scope): Access {
    const entry = this.#entry(access.account, scope);
    if (read.turn > (entry.read?.turn ?? 0)) entry.read = { ...read, access };
    this.#entry(access.account); // touched last, so that it outlives the account's scopes
    return access;
  }

  /** No account is a change under a user's token, whose account only Dues can tell. */
  changed(account?: string): void {
    if (account === undefined) this.#allChangedTurn = ++this.#turn;
    else this.#entry(account).changedTurn = ++this.#turn;
  }

  forget(account: string): void {
    const turn = ++this.#turn;
    Object.assign(this.#entry(account), { read: undefined, changedTurn: turn, forgottenTurn: turn });
  }

  #turnsOf(account: string) {
    return this.#entries.get(keyOf(account)) ?? this.#evicted;
  }

  #isOvertaken({ turn }: Read, account: string): boolean {
    return turn < this.#turnsOf(account).changedTurn || turn < this.#allChangedTurn;
  }

  #entry(account: string, scope?: Scope): Entry {
    const key = keyOf(account, scope);
    const entry = this.#entries.get(key) ?? { ...this.#evicted };
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    for (const [oldest, { changedTurn, forgottenTurn }] of this.#entries) {
      if (this.#entries.size <= this.#size) break;
      this.#entries.delete(oldest);
      this.#evicted.changedTurn = Math.max(this.#evicted.changedTurn, changedTurn);
      this.#evicted.forgottenTurn = Math.max(this.#evicted.forgottenTurn, forgottenTurn);
    }
    return entry;
  }
}

const hasEnded = ({ accessUntil }: Access) => accessUntil != null && accessUntil <= clock.now();
