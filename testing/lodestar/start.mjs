// Starts Lodestar with the devnet's epochs. It takes Lodestar's own arguments.
import { setActivePreset } from "@lodestar/params/setPreset";

const SLOTS_PER_EPOCH = 8;

/**
 * Lodestar's dependencies use Promise.withResolvers, which Node.js 20 lacks.
 * @template T
 * @returns {{promise: Promise<T>, resolve: (value: T) => void, reject: (reason?: unknown) => void}}
 */
function withResolvers() {
  /** @type {(value: T) => void} */
  let resolve = () => {};
  /** @type {(reason?: unknown) => void} */
  let reject = () => {};
  /** @type {Promise<T>} */
  const promise = new Promise((...settlers) => ([resolve, reject] = settlers));
  return { promise, resolve, reject };
}

Promise.withResolvers ??= withResolvers;

// Lodestar fixes its preset as it loads, so it cannot be imported at the top.
setActivePreset("mainnet", { SLOTS_PER_EPOCH });
await import("@chainsafe/lodestar");
