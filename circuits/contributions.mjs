// The steps of ceremony.sh that read a key or the powers-of-tau file. Nothing here goes by what snarkjs prints:
// a contribution's name could imitate that.
import { readFileSync, writeFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { zKey } from "snarkjs";
import { checkPowers, hashesOf, pinnedName } from "./ptau.mjs";
import * as format from "./zkey.mjs";

// snarkjs would cut a longer one short.
const MAX_NAME_BYTES = 64;

/** @param {string} zkey @returns {format.Contribution[]} */
function contributionsOf(zkey) {
  return format.contributionsOf(format.readSections(readFileSync(zkey)));
}

/** @param {string} zkey @param {string} r1cs @param {string} ptau @returns {Promise<format.Contribution[]>} */
async function verified(zkey, r1cs, ptau) {
  // Loading it builds the curve, which takes a second that most commands can save.
  const { checkDescent, initialKey } = await import("./descent.mjs");
  return checkDescent(await initialKey(r1cs, ptau), readFileSync(zkey), ptau);
}

/** @param {format.Contribution} contribution @param {number} index */
function print({ name, hash, beacon }, index) {
  console.log(`  ${hash} #${index + 1} ${JSON.stringify(name)}${beacon ? " (a public beacon, which keeps no secret)" : ""}`);
}

/** @type {Record<string, (...args: string[]) => void | Promise<void>>} */
const commands = {
  name(name) {
    const refusal = name.trim() === "" ? "is empty" : format.objection(name);
    if (refusal) throw new Error(`it ${refusal}`);
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) throw new Error(`it is longer than ${MAX_NAME_BYTES} bytes`);
  },

  last(zkey) {
    const contributions = contributionsOf(zkey);
    print(contributions.at(-1), contributions.length - 1);
  },

  async ptau(ptau, flag, allowed) {
    const { sha256, blake2b } = await hashesOf(ptau);
    console.log(`  SHA-256 ${sha256}`);
    // In parts, so that nobody takes it for a contribution's.
    console.log(`  BLAKE2b ${blake2b.match(/.{32}/g).join(" ")}`);
    const name = pinnedName(blake2b);
    if (name) {
      console.log(`  That is the published hash of ${name}.`);
      return;
    }
    if (!allowed) throw new Error(`its hash is not in circuits/ptau.b2sum. Download a public file again, or pass ${flag} if you trust this one's makers`);
    console.log("  That hash is not pinned. Verifying the file, which can take minutes.");
    await checkPowers(ptau);
    console.log("  It verifies, but its makers together can forge stake: compare the hash with the one that they publish.");
  },

  async accept(zkey, r1cs, ptau) {
    await verified(zkey, r1cs, ptau);
  },

  async verify(zkey, r1cs, ptau) {
    const contributions = await verified(zkey, r1cs, ptau);
    if (contributions.every(({ beacon }) => beacon)) throw new Error("it has had no contribution, so anyone can forge its proofs");
    contributions.forEach(print);
  },

  find(zkey, hash) {
    const wanted = hash.toLowerCase().replace(/^\s*0x|\s/g, "");
    if (!/^[0-9a-f]{128}$/.test(wanted)) throw new Error("a contribution's hash is 128 hex digits");
    if (!contributionsOf(zkey).some((contribution) => contribution.hash === wanted)) throw new Error("no contribution has that hash");
  },

  async export(zkey, vkey) {
    writeFileSync(vkey, JSON.stringify(await zKey.exportVerificationKey(zkey), null, 1));
  },

  async compare(zkey, vkey) {
    if (!isDeepStrictEqual(JSON.parse(readFileSync(vkey, "utf8")), await zKey.exportVerificationKey(zkey))) {
      throw new Error("it was exported from another proving key");
    }
  },
};

const [command, ...args] = process.argv.slice(2);
try {
  await commands[command](...args);
} catch (error) {
  console.error(error.message);
  process.exit(1);
}
// snarkjs leaves its workers running.
process.exit(0);
