// Counts 1,000 tokens, and ends when its input does. counting_child.py is its twin.
import { Dues } from "../../tools/js/dist/index.js";

const [url, key] = process.argv.slice(2);
const tokens = new Dues(url, key).counter("ada", "tokens", { settleSeconds: 120, maxBlock: 100 });
const granted = await Promise.all(Array.from({ length: 1000 }, () => tokens.use()));
if (granted.every(Boolean)) console.log("counted");
process.stdin.resume();
