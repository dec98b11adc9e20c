// Reads a ceremony's contributions from the key file's own records. ceremony.sh is its only caller.
// Nothing here goes by what snarkjs prints: a contribution's name could imitate that.
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { zKey } from "snarkjs";

/** @typedef {{name: string, hash: string, beacon: boolean}} Contribution */

const MODULUS = 21888242871839275222246405745257275088696311157297823662689037894645226208583n;
const CONTRIBUTIONS_SECTION = 10;
const [NAME, BEACON_ITERATIONS] = [1, 2];
// snarkjs would cut a longer one short.
const MAX_NAME_BYTES = 64;

class Reader {
  /** @param {Buffer} data */
  constructor(data) {
    this.data = data;
  }

  /** @param {number} length @returns {Buffer} */
  take(length) {
    if (length > this.data.length) throw new Error("it is cut short");
    const taken = this.data.subarray(0, length);
    this.data = this.data.subarray(length);
    return taken;
  }

  /** @returns {number} */
  uint32() {
    return this.take(4).readUInt32LE();
  }
}

/** @param {bigint} base @param {bigint} exponent @returns {bigint} */
function power(base, exponent) {
  if (exponent === 0n) return 1n;
  const rest = power((base * base) % MODULUS, exponent / 2n);
  return exponent % 2n ? (rest * base) % MODULUS : rest;
}

const FROM_MONTGOMERY = power(2n ** 256n, MODULUS - 2n);

/**
 * The file has a coordinate little-endian and in Montgomery form, and the hash takes it big-endian and plain.
 * @param {Reader} reader @returns {Buffer}
 */
function coordinate(reader) {
  const stored = BigInt("0x" + Buffer.from(reader.take(32)).reverse().toString("hex"));
  if (stored >= MODULUS) throw new Error("a contribution has a coordinate outside the field");
  return Buffer.from(((stored * FROM_MONTGOMERY) % MODULUS).toString(16).padStart(64, "0"), "hex");
}

/** @param {string} name @returns {string} the reason to refuse it, or nothing */
function objection(name) {
  if (/[\p{C}\p{Zl}\p{Zp}\uFFFD]/u.test(name)) return "has a control character, or is not UTF-8";
  if (/[0-9a-f]{16}/i.test(name)) return "looks like a hash";
  return "";
}

/** @param {Reader} parameters @returns {string} */
function readName(parameters) {
  let name = "";
  while (parameters.data.length > 0) {
    const [kind, length] = parameters.take(2);
    const value = parameters.take(kind === BEACON_ITERATIONS ? 0 : length);
    if (kind === NAME) name = value.toString("utf8");
  }
  return name;
}

/** @param {Reader} reader @returns {Contribution} */
function readContribution(reader) {
  const hash = createHash("blake2b512");
  // Three points of G1, and one of G2, whose imaginary parts are hashed first.
  for (let i = 0; i < 6; i++) hash.update(coordinate(reader));
  for (let i = 0; i < 2; i++) {
    const real = coordinate(reader);
    hash.update(coordinate(reader)).update(real);
  }
  hash.update(reader.take(64));
  const beacon = reader.uint32() === 1;
  return { name: readName(new Reader(reader.take(reader.uint32()))), hash: hash.digest("hex"), beacon };
}

/** @param {string} path @returns {Contribution[]} */
function contributionsOf(path) {
  const file = new Reader(readFileSync(path));
  if (file.take(8).toString("latin1", 0, 4) !== "zkey") throw new Error("it is not a proving key");
  const sections = new Map();
  for (let count = file.uint32(); count > 0; count--) {
    const kind = file.uint32();
    // snarkjs and a prover might each go by a different copy.
    if (sections.has(kind)) throw new Error(`it has section ${kind} twice`);
    sections.set(kind, file.take(Number(file.take(8).readBigUInt64LE())));
  }
  const records = new Reader(sections.get(CONTRIBUTIONS_SECTION) ?? Buffer.alloc(0));
  records.take(64);
  const contributions = [];
  for (let count = records.uint32(); count > 0; count--) {
    const contribution = readContribution(records);
    const refusal = objection(contribution.name);
    if (refusal) throw new Error(`the name of contribution ${contributions.length + 1} ${refusal}`);
    contributions.push(contribution);
  }
  return contributions;
}

/** @param {Contribution} contribution @param {number} index */
function print({ name, hash, beacon }, index) {
  console.log(`  ${hash} #${index + 1} ${JSON.stringify(name)}${beacon ? " (a public beacon, which keeps no secret)" : ""}`);
}

/** @type {Record<string, (...args: string[]) => void | Promise<void>>} */
const commands = {
  name(name) {
    const refusal = name.trim() === "" ? "is empty" : objection(name);
    if (refusal) throw new Error(`it ${refusal}`);
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) throw new Error(`it is longer than ${MAX_NAME_BYTES} bytes`);
  },

  last(zkey) {
    const contributions = contributionsOf(zkey);
    print(contributions.at(-1), contributions.length - 1);
  },

  async verify(zkey, r1cs, ptau) {
    const contributions = contributionsOf(zkey);
    if ((await zKey.verifyFromR1cs(r1cs, ptau, zkey)) !== true) {
      throw new Error("its contributions do not lead from this circuit and powers-of-tau file to its keys");
    }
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
