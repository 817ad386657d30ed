/** All of the client's time, in seconds. It is one object so that a test can stand in for it. */
export const clock = {
  now: () => Date.now() / 1000,
  monotonic: () => performance.now() / 1000,
  sleep: (seconds: number) => new Promise<void>((wake) => setTimeout(wake, seconds * 1000)),
};

/** Goes by the faster of two clocks: one stops while the machine sleeps, and the other can be set back. */
export class Stopwatch {
  readonly #steady = clock.monotonic();
  readonly #wall = clock.now();

  get seconds(): number {
    return Math.max(clock.monotonic() - this.#steady, clock.now() - this.#wall);
  }
}
