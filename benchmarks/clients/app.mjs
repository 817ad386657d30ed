// The app whose counts and checks are measured. app.py is its twin.
import { text } from "node:stream/consumers";
import { Dues } from "../../tools/js/dist/index.js";

const SECONDS = 2;

const [url, key, account, task] = process.argv.slice(2);
const dues = new Dues(url, key);

/** How many calls were made, in how many seconds. That includes fetching and settling every block. */
async function run(call, batch) {
  const started = performance.now();
  const seconds = () => (performance.now() - started) / 1000;
  let times = 0;
  for (; seconds() < SECONDS; times += batch) {
    for (let left = batch; left > 0; left--) {
      const answer = await call();
      if (!(answer.allowed ?? answer)) throw new Error("A call was refused.");
    }
  }
  await dues.flush();
  return [times, seconds()];
}

if (task === "speeds") {
  const caching = new Dues(url, key, { cacheSeconds: 1 });
  const events = dues.counter(account, "events");
  await dues.plans(); // Node loads fetch at its first use
  const runs = {
    use: await run(() => dues.account(account).use("events"), 1),
    counter: await run(() => events.use(), 1000),
    check: await run(() => dues.account(account).check("events"), 1),
    cached: await run(() => caching.account(account).check("events"), 1000),
  };
  console.log(JSON.stringify(runs));
} else {
  console.log("ready");
  await text(process.stdin);
  const tokens = dues.counter(account, "tokens");
  let granted = 0;
  while (await tokens.use()) granted++;
  await tokens.flush();
  console.log(String(granted));
}
