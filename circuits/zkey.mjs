// Reads a Groth16 key file of snarkjs, and refuses any byte that the format has no place for.
import { createHash } from "node:crypto";

/** @typedef {Map<number, Buffer>} Sections */
/** @typedef {{name: string, hash: string, beacon: boolean, g1: Buffer, g2: Buffer}} Contribution */

export const [HEADER, L_POINTS, H_POINTS, CONTRIBUTIONS] = [2, 8, 9, 10];
export const [G1_BYTES, G2_BYTES] = [64, 128];

const MODULUS = 21888242871839275222246405745257275088696311157297823662689037894645226208583n;
const COORDINATE_BYTES = 32;
const HASH_BYTES = 64;
const FORMAT_VERSION = 1;
const [NAME, BEACON_ITERATIONS, BEACON_HASH] = [1, 2, 3];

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

  /** @returns {number} */
  byte() {
    return this.take(1)[0];
  }

  /** @param {string} part */
  end(part) {
    if (this.data.length > 0) throw new Error(`it has stray bytes after ${part}`);
  }
}

/** @param {Buffer} data @returns {Sections} in the order of the file */
export function readSections(data) {
  const file = new Reader(data);
  if (file.take(4).toString("latin1") !== "zkey") throw new Error("it is not a proving key");
  if (file.uint32() !== FORMAT_VERSION) throw new Error("it has an unknown format version");
  const sections = new Map();
  for (let count = file.uint32(); count > 0; count--) {
    const kind = file.uint32();
    if (kind < 1 || kind > CONTRIBUTIONS) throw new Error(`it has an unknown section ${kind}`);
    // snarkjs and a prover might each go by a different copy.
    if (sections.has(kind)) throw new Error(`it has section ${kind} twice`);
    sections.set(kind, file.take(Number(file.take(8).readBigUInt64LE())));
  }
  file.end("its last section");
  if (sections.size !== CONTRIBUTIONS) throw new Error("it lacks a section");
  return sections;
}

/** @param {Buffer} data @param {number} size @returns {Buffer[]} */
export function split(data, size) {
  return Array.from({ length: data.length / size }, (_, i) => data.subarray(i * size, (i + 1) * size));
}

/** @param {Buffer} point @returns {bigint[]} as the file has them, in Montgomery form */
export function coordinatesOf(point) {
  const coordinates = split(point, COORDINATE_BYTES).map((stored) => BigInt("0x" + Buffer.from(stored).reverse().toString("hex")));
  if (coordinates.some((coordinate) => coordinate >= MODULUS)) throw new Error("it has a coordinate outside the field");
  return coordinates;
}

/** @param {bigint} base @param {bigint} exponent @returns {bigint} */
function power(base, exponent) {
  if (exponent === 0n) return 1n;
  const rest = power((base * base) % MODULUS, exponent / 2n);
  return exponent % 2n ? (rest * base) % MODULUS : rest;
}

const FROM_MONTGOMERY = power(2n ** 256n, MODULUS - 2n);

/** @param {bigint} stored @returns {Buffer} big-endian and plain, as the hash takes it */
function plain(stored) {
  return Buffer.from(((stored * FROM_MONTGOMERY) % MODULUS).toString(16).padStart(2 * COORDINATE_BYTES, "0"), "hex");
}

/** @param {string} name @returns {string} the reason to refuse it, or nothing */
export function objection(name) {
  if (/[\p{C}\p{Zl}\p{Zp}\uFFFD]/u.test(name)) return "has a control character, or is not UTF-8";
  if (/[0-9a-f]{16}/i.test(name)) return "looks like a hash";
  return "";
}

/** @param {Reader} parameters @param {boolean} beacon @returns {string} */
function readName(parameters, beacon) {
  /** @param {number} kind @returns {number} */
  const field = (kind) => {
    if (parameters.byte() !== kind) throw new Error("a contribution has an unknown field");
    return parameters.byte();
  };
  const name = parameters.data[0] === NAME ? parameters.take(field(NAME)).toString("utf8") : "";
  if (beacon) {
    field(BEACON_ITERATIONS);
    parameters.take(field(BEACON_HASH));
  }
  parameters.end("a contribution's name");
  return name;
}

/** @param {Reader} reader @returns {Contribution} */
function readContribution(reader) {
  const g1 = reader.take(3 * G1_BYTES);
  const g2 = reader.take(G2_BYTES);
  const [realX, imaginaryX, realY, imaginaryY] = coordinatesOf(g2);
  const hashed = [...coordinatesOf(g1), imaginaryX, realX, imaginaryY, realY].map(plain);
  const hash = createHash("blake2b512").update(Buffer.concat(hashed)).update(reader.take(HASH_BYTES)).digest("hex");

  const type = reader.uint32();
  if (type > 1) throw new Error("a contribution has an unknown type");
  const beacon = type === 1;
  return { name: readName(new Reader(reader.take(reader.uint32())), beacon), hash, beacon, g1, g2 };
}

/** @param {Sections} sections @returns {Contribution[]} */
export function contributionsOf(sections) {
  const records = new Reader(sections.get(CONTRIBUTIONS));
  records.take(HASH_BYTES);
  const contributions = [];
  for (let count = records.uint32(); count > 0; count--) {
    const contribution = readContribution(records);
    const refusal = objection(contribution.name);
    if (refusal) throw new Error(`the name of contribution ${contributions.length + 1} ${refusal}`);
    contributions.push(contribution);
  }
  records.end("its last contribution");
  return contributions;
}
