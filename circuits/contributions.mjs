// The steps of ceremony.sh that read a key. Nothing here goes by what snarkjs prints: a contribution's
// name could imitate that.
import { createHash } from "node:crypto";
import { createReadStream, readFileSync, writeFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { zKey } from "snarkjs";
import { checkDescent, initialKey } from "./descent.mjs";
import * as format from "./zkey.mjs";

// snarkjs would cut a longer one short.
const MAX_NAME_BYTES = 64;

/** @param {string} zkey @returns {format.Contribution[]} */
function contributionsOf(zkey) {
  return format.contributionsOf(format.readSections(readFileSync(zkey)));
}

/** @param {string} zkey @param {string} r1cs @param {string} ptau @returns {Promise<format.Contribution[]>} */
async function verified(zkey, r1cs, ptau) {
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

  async hash(ptau) {
    const [sha256, blake2b] = [createHash("sha256"), createHash("blake2b512")];
    for await (const chunk of createReadStream(ptau)) {
      sha256.update(chunk);
      blake2b.update(chunk);
    }
    console.log(`  SHA-256 ${sha256.digest("hex")}`);
    // In parts, so that nobody takes it for a contribution's.
    console.log(`  BLAKE2b ${blake2b.digest("hex").match(/.{32}/g).join(" ")}`);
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
