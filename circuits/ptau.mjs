// Decides whether a ceremony may rest on a powers-of-tau file.
import { createHash } from "node:crypto";
import { createReadStream, readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { curves, powersOfTau } from "snarkjs";
import { G1_BYTES, G2_BYTES } from "./zkey.mjs";

const [HEADER, TAU_G1, TAU_G2, LAGRANGE_G1] = [1, 2, 3, 12];
// The file and each of its sections begin with so many bytes.
const HEAD_BYTES = 12;
const FIELD_BYTES = 32;

/** @param {string} ptau @returns {Promise<{sha256: string, blake2b: string}>} */
export async function hashesOf(ptau) {
  const [sha256, blake2b] = [createHash("sha256"), createHash("blake2b512")];
  for await (const chunk of createReadStream(ptau)) {
    sha256.update(chunk);
    blake2b.update(chunk);
  }
  return { sha256: sha256.digest("hex"), blake2b: blake2b.digest("hex") };
}

/** @param {string} blake2b @returns {string | undefined} the name of the public file with that hash */
export function pinnedName(blake2b) {
  const lines = readFileSync(new URL("ptau.b2sum", import.meta.url), "utf8").split("\n");
  return lines.map((line) => line.split(/\s+/)).find(([hash]) => hash === blake2b)?.[1];
}

/** @param {import("node:fs/promises").FileHandle} file @param {number} position @param {number} length @returns {Promise<Buffer>} */
async function readAt(file, position, length) {
  const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
  if (bytesRead < length) throw new Error("it is cut short");
  return buffer;
}

/** @param {import("node:fs/promises").FileHandle} file @returns {Promise<Map<number, number>>} where each section's data begins */
async function sectionsOf(file) {
  const head = await readAt(file, 0, HEAD_BYTES);
  if (head.toString("latin1", 0, 4) !== "ptau") throw new Error("it is not a powers-of-tau file");
  const { size } = await file.stat();
  const starts = new Map();
  let position = HEAD_BYTES;
  for (let count = head.readUInt32LE(8); count > 0; count--) {
    const section = await readAt(file, position, HEAD_BYTES);
    const kind = section.readUInt32LE();
    if (starts.has(kind)) throw new Error(`it has section ${kind} twice`);
    starts.set(kind, position + HEAD_BYTES);
    position += HEAD_BYTES + Number(section.readBigUInt64LE(4));
  }
  if (position > size) throw new Error("it is cut short");
  return starts;
}

/**
 * The largest Lagrange basis, of m points, is a transform of τ⁰ to τᵐ⁻¹. The file does not list the last of those, so snarkjs
 * lets any point stand for it. That point would reach section 9 of a key, where contributors divide it by their secrets.
 * It must be zero, as preparing a file leaves it, or the true power, as truncating a larger file does.
 * @param {import("node:fs/promises").FileHandle} file @param {Map<number, number>} starts
 */
async function checkLastPower(file, starts) {
  const curve = await curves.getCurveFromName("bn128");
  const { Fr, G1, G2 } = curve;
  const header = await readAt(file, starts.get(HEADER), 4 + FIELD_BYTES + 4);
  if (header.readUInt32LE() !== FIELD_BYTES) throw new Error("it is not for the curve BN254");
  const power = header.readUInt32LE(4 + FIELD_BYTES);
  const m = 2 ** (power + 1);

  const basis = await readAt(file, starts.get(LAGRANGE_G1) + (m - 1) * G1_BYTES, m * G1_BYTES);
  const weights = new Uint8Array(m * FIELD_BYTES);
  const ratio = Fr.inv(Fr.w[power + 1]);
  for (let i = 0, weight = Fr.one; i < m; i++, weight = Fr.mul(weight, ratio)) {
    Fr.toRprLE(weights, i * FIELD_BYTES, weight);
  }
  const last = await G1.multiExpAffine(new Uint8Array(basis), weights);
  if (G1.isZero(last)) return;

  const previous = await readAt(file, starts.get(TAU_G1) + (m - 2) * G1_BYTES, G1_BYTES);
  const tau = await readAt(file, starts.get(TAU_G2) + G2_BYTES, G2_BYTES);
  if (!(await curve.pairingEq(new Uint8Array(previous), new Uint8Array(tau), G1.neg(last), G2.g))) {
    throw new Error(`section ${LAGRANGE_G1} has a point that does not belong in it`);
  }
}

/**
 * Checks that the file's points follow from its contributions. That says nothing of who made those.
 * @param {string} ptau
 */
export async function checkPowers(ptau) {
  const file = await open(ptau);
  try {
    const starts = await sectionsOf(file);
    if (!starts.has(LAGRANGE_G1)) throw new Error("it is not prepared for phase 2");
    // snarkjs gives its reason only to a logger.
    let reason;
    const ignore = () => {};
    const logger = { debug: ignore, info: ignore, warn: ignore, error: (/** @type {string} */ text) => (reason = text) };
    if ((await powersOfTau.verify(ptau, logger)) !== true) throw new Error(`snarkjs rejects it (${JSON.stringify(reason)})`);
    await checkLastPower(file, starts);
  } finally {
    await file.close();
  }
}
