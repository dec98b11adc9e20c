// Checks that a key is the initial key under its contributions' secrets, and holds nothing else.
// A contributor divides every point of sections 8 and 9 by their secret. If one of those is of the
// coordinator's choosing, the result lets the coordinator forge proofs.
import { randomBytes } from "node:crypto";
import { curves, zKey } from "snarkjs";
import * as format from "./zkey.mjs";

const { CONTRIBUTIONS, G1_BYTES, G2_BYTES, HEADER, H_POINTS, L_POINTS } = format;
// The header ends with δ, in both groups.
const DELTA_BYTES = G1_BYTES + G2_BYTES;
// A wrong point survives the random sum with a chance of 2⁻¹²⁸.
const WEIGHT_BYTES = 16;

const curve = await curves.getCurveFromName("bn128");

/** @param {string} r1cs @param {string} ptau @returns {Promise<Buffer>} */
export async function initialKey(r1cs, ptau) {
  const file = { type: "mem" };
  // snarkjs reports a file that is too small or not prepared by its result alone.
  if ((await zKey.newZKey(r1cs, ptau, file)) === -1) throw new Error("the powers-of-tau file is too small, or not prepared for phase 2");
  return Buffer.from(file.data);
}

/** @param {Buffer} data @param {string} part */
function checkG1(data, part) {
  for (const point of format.split(data, G1_BYTES)) {
    format.coordinatesOf(point);
    if (!curve.G1.isValid(point)) throw new Error(`${part} has a point that is not on the curve`);
  }
}

/** @param {Buffer} point @param {string} part */
function checkG2(point, part) {
  format.coordinatesOf(point);
  const { G2 } = curve;
  const inGroup = G2.isValid(point) && G2.isZero(G2.timesScalar(point, curve.r));
  if (!inGroup || G2.isZero(point)) throw new Error(`${part} has a point that is not in its group`);
}

/** @param {format.Sections} initial @param {format.Sections} key */
function checkFixedParts(initial, key) {
  for (const [position, [kind, section]] of [...key].entries()) {
    if (kind !== position + 1) throw new Error("its sections are out of order");
    if (kind === CONTRIBUTIONS) continue;

    const original = initial.get(kind);
    if (section.length !== original.length) throw new Error(`section ${kind} has ${section.length} bytes, not ${original.length}`);
    if (kind === L_POINTS || kind === H_POINTS) continue;

    const fixed = section.length - (kind === HEADER ? DELTA_BYTES : 0);
    if (!section.subarray(0, fixed).equals(original.subarray(0, fixed))) throw new Error(`section ${kind} is not that of this circuit and powers-of-tau file`);
  }
}

/**
 * In the initial key δ is 1. So δ times a sum of the key's points must be the same sum of the initial ones.
 * @param {Buffer} original @param {Buffer} divided @param {Buffer} delta @param {string} part
 */
async function checkDivided(original, divided, delta, part) {
  checkG1(divided, part);
  const { G1, G2 } = curve;
  const weights = new Uint8Array(randomBytes((WEIGHT_BYTES * original.length) / G1_BYTES));
  const before = await G1.multiExpAffine(new Uint8Array(original), weights);
  const after = await G1.multiExpAffine(new Uint8Array(divided), weights);
  if (!(await curve.pairingEq(after, delta, G1.neg(before), G2.g))) throw new Error(`${part} has a point that does not belong in it`);
}

/** @param {Buffer} initialData @param {Buffer} keyData @param {string} ptau @returns {Promise<format.Contribution[]>} */
export async function checkDescent(initialData, keyData, ptau) {
  const key = format.readSections(keyData);
  const contributions = format.contributionsOf(key);
  if (contributions.length === 0) {
    if (!keyData.equals(initialData)) throw new Error("it is not the initial key of this circuit and powers-of-tau file");
    return contributions;
  }

  const initial = format.readSections(initialData);
  checkFixedParts(initial, key);
  const delta = key.get(HEADER).subarray(-G2_BYTES);
  checkG1(key.get(HEADER).subarray(-DELTA_BYTES, -G2_BYTES), "its header");
  checkG2(delta, "its header");
  for (const { g1, g2 } of contributions) {
    checkG1(g1, "a contribution");
    checkG2(g2, "a contribution");
  }
  for (const kind of [L_POINTS, H_POINTS]) {
    await checkDivided(initial.get(kind), key.get(kind), delta, `section ${kind}`);
  }

  // What is left to snarkjs: that each contributor knew their secret, and that δ is the product of those.
  const inMemory = (/** @type {Buffer} */ data) => ({ type: "mem", data: new Uint8Array(data) });
  if ((await zKey.verifyFromInit(inMemory(initialData), ptau, inMemory(keyData))) !== true) {
    throw new Error("its contributions do not lead from this circuit and powers-of-tau file to its keys");
  }
  return contributions;
}
