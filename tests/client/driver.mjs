// Runs the built TypeScript client for drivers.py, on a clock that passes only when it sleeps or is told to.
import { createRequire } from "node:module";
import { inspect } from "node:util";
import { clock } from "../../tools/js/dist/clock.js";
import { Guard } from "../../tools/js/dist/express.js";
import { Dues, verifyWebhook } from "../../tools/js/dist/index.js";

const express = createRequire(new URL("../../tools/js/", import.meta.url))("express");
const port = Number(process.env.PORT);
let dues, now, waits, warnings, guarded;

clock.now = clock.monotonic = () => now;
clock.sleep = async (seconds) => {
  waits.push(seconds);
  now += seconds;
};

const special = {
  verifyWebhook: (_, args) => verifyWebhook(...args),
  receiveWebhook: (_, args) => dues.receiveWebhook(...args),
  plans: () => dues.plans(),
  flush: () => dues.flush(),
  async count(_, [account, feature, quantity], { times = 1, ...options }) {
    let granted = 0;
    while (times--) granted += await dues.counter(account, feature, options).use(quantity);
    return granted;
  },
  async together(account, _, { callers }) {
    const decisions = await Promise.all(Array.from({ length: callers }, () => account().check()));
    return decisions.filter(({ allowed }) => allowed).length;
  },
  reserving: (account, [, feature, quantity], { size, fails, ...fields }) => {
    const work = async (job) => {
      job.quantity = size;
      if (fails) throw new Error("The work failed.");
    };
    return account().reserving(feature, quantity, work, fields);
  },
  async guard(_, [account, feature], options) {
    const guard = new Guard(dues, { account: () => account, ...options });
    guarded = { middleware: feature ? guard.feature(feature) : guard.subscription() };
    const answer = await fetch(`http://127.0.0.1:${port}/guarded`, { redirect: "manual" });
    if (guarded.error) throw guarded.error;
    return { status: answer.status, body: await answer.json(), headers: Object.fromEntries(answer.headers) };
  },
};

const actions = {
  connect(url, key, options) {
    [now, waits, warnings] = [1_800_000_000, [], []];
    dues = new Dues(url, key, { ...options, warn: (message) => warnings.push(message) });
  },
  wait(seconds) {
    now += seconds;
  },
  async call(method, args, fields, token) {
    const [slept, logged] = [waits.length, warnings.length];
    // A list stands for a function that gives each in turn.
    const source = Array.isArray(token) ? () => token.shift() : token;
    const account = () => (token === null ? dues.account(args[0]) : dues.asUser(source));
    const rest = args.slice(1).map((each) => each ?? undefined);
    let outcome;
    try {
      outcome = {
        gives: await (special[method]?.(account, args, fields) ?? account()[method](...rest, fields)),
      };
    } catch (error) {
      const shown = inspect([error, dues], { depth: null, showHidden: true });
      outcome = { raises: { ...error, name: error.name, message: error.message, shown } };
    }
    return { ...outcome, waits: waits.slice(slept), warnings: warnings.slice(logged) };
  },
};

express()
  .get("/guarded", (request, response) =>
    guarded.middleware(request, response, (error) => {
      guarded.error = error;
      response.json({});
    }),
  )
  .post("/:action", express.json({ type: () => true }), async (request, response) => {
    response.json((await actions[request.params.action](...request.body)) ?? null);
  })
  .listen(port, "127.0.0.1");
