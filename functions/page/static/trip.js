// The round trip to Stripe: what this tab remembers while it is away, and what the address says on return.

/** @type {[string, string, import("./language.js").MessageKey][]} */
const GREETINGS = [
  ["checkout", "success", "ordered"],
  ["checkout", "canceled", "leftCheckout"],
  ["reason", "subscription_required", "subscriptionRequired"],
  ["reason", "upgrade_required", "upgradeRequired"],
];

/**
 * Keeps text for this tab alone. Null forgets it.
 * @type {(key: string, text: string | null) => void}
 */
export function remember(key, text) {
  try {
    if (text === null) sessionStorage.removeItem(`dues.${key}`);
    else sessionStorage.setItem(`dues.${key}`, text);
  } catch {
    // The browser forbids storage. The page works until it is left.
  }
}

/** @param {string} key */
export function recall(key) {
  try {
    return sessionStorage.getItem(`dues.${key}`);
  } catch {
    return null;
  }
}

export const noteDeparture = () => remember("atStripe", "yes");

// Only the first to ask is told, so a page with several elements syncs and greets once.
export function takeArrival() {
  const address = new URL(location.href);
  const [name, , greeting] = GREETINGS.find(([key, value]) => address.searchParams.get(key) === value) ?? [];
  if (name) {
    address.searchParams.delete(name);
    history.replaceState(history.state, "", address);
  }
  const fromStripe = recall("atStripe") !== null || greeting === "ordered";
  remember("atStripe", null);
  return { fromStripe, greeting };
}
