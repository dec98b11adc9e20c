// Recomputes the wire vectors from their inputs, following docs/wire.md.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { ByteListType, ByteVectorType, ContainerType, ListCompositeType, UintNumberType } from "@chainsafe/ssz";
import createBlakeHash from "blake-hash";
import { buildEddsa } from "circomlibjs";
import siphash from "siphash";
import { groth16 } from "snarkjs";

const { inputs, proofs, outputs } = JSON.parse(readFileSync(process.argv[2], "utf8"));
const eddsa = await buildEddsa();
const { F, babyJub } = eddsa;

const bytes = (hex) => Buffer.from(hex.slice(2), "hex");
const hex = (data) => "0x" + Buffer.from(data).toString("hex");
const int = (data) => BigInt(hex(data));
const be32 = (n) => Buffer.from(n.toString(16).padStart(64, "0"), "hex");
const le = (n, size) => be32(BigInt(n)).reverse().subarray(0, size);
const sha256 = (...parts) => createHash("sha256").update(Buffer.concat(parts.map((part) => Buffer.from(part)))).digest();
const digest = (...parts) => int(sha256(...parts)) % 2n ** 253n;
const poseidon = (...elements) => F.toObject(eddsa.poseidon(elements));
const tag = (text) => int(Buffer.from(text));
const expect = (name, value) => assert.equal(typeof value === "bigint" ? hex(be32(value)) : hex(value), outputs[name], name);

// Keys
const master = bytes(inputs.master_secret);
const pruned = eddsa.pruneBuffer(createBlakeHash("blake512").update(master).digest().subarray(0, 32));
const netSk = (int(Buffer.from(pruned).reverse()) >> 3n) % babyJub.subOrder;
const point = babyJub.mulPointEscalar(babyJub.Base8, netSk);
const netPk = babyJub.packPoint(point);
const stakeSk = poseidon(tag("aetherweave/1/stake"), netSk);
const network = digest("aetherweave/1/network", be32(BigInt(inputs.chain_id)), bytes(inputs.contract));
expect("net_sk", netSk);
expect("net_pk", netPk);
expect("stake_sk", stakeSk);
expect("stake_id", poseidon(tag("aetherweave/1/id"), stakeSk));
expect("network_id", network);

// Stake tree
const leaves = inputs.leaves.split(" ").map(BigInt);
let level = leaves;
for (let height = 0, empty = 0n; height < 32; height++, empty = poseidon(empty, empty)) {
  level = level.flatMap((node, i) => (i % 2 ? [] : [poseidon(node, level[i + 1] ?? empty)]));
}
const root = level[0];
expect("stake_root", root);

// Slices
const quota = Math.ceil(Number(inputs.s) * Math.sqrt(leaves.length));
assert.equal(String(quota), outputs.quota);
assert.equal(String((2n ** 64n * 400n) / 10000n), outputs.max_score_of_10000_stakers);
const seed = bytes(inputs.seed);
const score = siphash.hash([0, 4, 8, 12].map((offset) => seed.readUInt32LE(offset)), netPk);
assert.equal(String((BigInt(score.h >>> 0) << 32n) + BigInt(score.l >>> 0)), outputs.score);

// Record
const [stakeProof, shareProof] = proofs.map(bytes);
const address = bytes(inputs.address);
const signed = digest("aetherweave/1/record", be32(network), netPk, be32(root), stakeProof, le(inputs.timestamp, 8), address);
const signature = eddsa.packSignature(eddsa.signPoseidon(master, F.e(signed)));
expect("record_digest", signed);
expect("record_signature", signature);

// Commitment, with the opening of position 1
const recipients = inputs.recipients.split(" ").map(bytes);
let nodes = Array.from({ length: 2 ** Math.ceil(Math.log2(quota)) }, (_, i) => (recipients[i] ? sha256([0], recipients[i]) : Buffer.alloc(32)));
const path = [];
for (let position = 1; nodes.length > 1; position >>= 1) {
  path.push(nodes[position ^ 1]);
  nodes = nodes.flatMap((node, i) => (i % 2 ? [] : [sha256([1], node, nodes[i + 1])]));
}
const round = Number(inputs.round);
const reqCom = digest("aetherweave/1/recipients", le(quota, 4), nodes[0]);
const value = (poseidon(tag("aetherweave/1/share"), netSk, network, BigInt(round)) * reqCom + stakeSk) % F.p;
expect("req_com", reqCom);
expect("share", value);

// Messages
const [B16, B32, B64, B128] = [16, 32, 64, 128].map((size) => new ByteVectorType(size));
const [U8, U32, U64] = [1, 4, 8].map((size) => new UintNumberType(size));
const list = (type, limit) => new ListCompositeType(type, limit);
const NetRecord = new ContainerType({ netPk: B32, root: B32, proof: B128, timestamp: U64, signature: B64, address: new ByteListType(512) });
const Share = new ContainerType({ reqCom: B32, value: B32, proof: B128 });
const PeerRecord = new ContainerType({ record: NetRecord, commits: list(new ContainerType({ round: U64, share: Share }), 3) });
const SlashProof = new ContainerType({ netPk: B32, round: U64, first: Share, second: Share });
const Credentials = new ContainerType({ record: NetRecord, share: Share, position: U32, path: list(B32, 14) });
const Request = new ContainerType({ network: B32, round: U64, seeds: list(B16, 2), credentials: list(Credentials, 1) });
const Response = new ContainerType({ refusal: U8, records: list(PeerRecord, 20480), slashProofs: list(SlashProof, 8) });

const record = { netPk, root: be32(root), proof: stakeProof, timestamp: Number(inputs.timestamp), signature, address };
const share = { reqCom: be32(reqCom), value: be32(value), proof: shareProof };
const evidence = SlashProof.deserialize(new Uint8Array(bytes(outputs.slash_proof)));
expect("request", Request.serialize({ network: be32(network), round, seeds: [seed], credentials: [{ record, share, position: 1, path }] }));
expect("guest_request", Request.serialize({ network: be32(network), round, seeds: [], credentials: [] }));
expect("response", Response.serialize({ refusal: 0, records: [{ record, commits: [{ round, share }] }], slashProofs: [evidence] }));
expect("refusal", Response.serialize({ refusal: 6, records: [], slashProofs: [] }));

const salt = bytes(inputs.salt);
const Claim = new ContainerType({ network: B32, round: U64, salt: B32, credentials: Credentials });
const Introduction = new ContainerType({ network: B32, round: U64, seeds: list(B16, 2), record: NetRecord });
expect("claim_leaf", sha256("aetherweave/1/claim", salt, recipients[1]));
expect("claim", Claim.serialize({ network: be32(network), round, salt, credentials: { record, share, position: 1, path } }));
expect("introduction", Introduction.serialize({ network: be32(network), round, seeds: [seed], record }));

// Version 2
const nameKey = bytes(inputs.name_key);
function name(domain, ...parts) {
  const { h, l } = siphash.hash([0, 4, 8, 12].map((offset) => nameKey.readUInt32LE(offset)), Buffer.concat([[domain], ...parts].map((part) => Buffer.from(part))));
  return Buffer.concat([le(l >>> 0, 4), le(h >>> 0, 4)]);
}
const commitBytes = ({ reqCom, value, proof }) => Buffer.concat([le(round, 8), reqCom, value, proof]);
const locator = Buffer.from(netPk).subarray(0, 3);
const profile = name(0, netPk, be32(root), stakeProof, address);
const bare = Buffer.concat([locator, profile.subarray(0, 2), name(1, profile, le(inputs.timestamp, 8), signature).subarray(0, 3)]);
const commitTag = name(2, netPk, commitBytes(share)).subarray(0, 3);
commitTag[0] |= 1;
const proofName = Buffer.concat([locator, name(3, netPk, commitBytes(evidence.first), commitBytes(evidence.second)).subarray(0, 5)]);
const NamedRequest = new ContainerType({
  network: B32, round: U64, nameKey: B16, part: U8, parts: U8, seeds: list(B16, 2), credentials: list(Credentials, 1), introduction: list(NetRecord, 1),
});
const Announcement = new ContainerType({ refusal: U8, withCommits: new ByteListType(348160), bare: new ByteListType(163840), slashProofs: new ByteListType(64) });
const Delivery = new ContainerType({
  records: list(NetRecord, 20480), stamps: list(new ContainerType({ timestamp: U64, signature: B64 }), 20480),
  commits: list(new ContainerType({ round: U64, share: Share }), 61440), slashProofs: list(SlashProof, 8),
});
expect("named_request", NamedRequest.serialize({
  network: be32(network), round, nameKey, part: 1, parts: 4, seeds: [seed], credentials: [{ record, share, position: 1, path }], introduction: [],
}));
expect("announcement", Announcement.serialize({ refusal: 0, withCommits: Buffer.concat([bare, commitTag, Buffer.alloc(6)]), bare, slashProofs: proofName }));
expect("wants", [2 | 4, 1, 2]);
expect("delivery", Delivery.serialize({ records: [record], stamps: [record], commits: [{ round, share }], slashProofs: [evidence] }));

// Keys' hash
const zkey = (circuit) => sha256(readFileSync(new URL(`../../../../../circuits/artifacts/${circuit}.zkey`, import.meta.url)));
expect("keys_hash", sha256("aetherweave/2/keys", bytes(outputs.verifying_keys_hash), zkey("stake"), zkey("share")));

// Proofs
const { G1, G2, F1, F2 } = await (await import("ffjavascript")).buildBn128(true);
const coordinate = (data) => int(data) % 2n ** 254n;
function decompress(group, field, x, data, isLarger) {
  const y = field.sqrt(field.add(field.mul(field.square(x), x), group.b));
  const chosen = isLarger(field.toObject(y)) === (data[0] >> 6 === 3) ? y : field.neg(y);
  return [field.toObject(x), field.toObject(chosen)];
}
const larger = (y) => y > (F1.p - 1n) / 2n;
const g1 = (data) => [...decompress(G1, F1, F1.e(coordinate(data)), data, larger), 1n];
const g2 = (data) => [
  ...decompress(G2, F2, F2.fromObject([int(data.subarray(32)), coordinate(data.subarray(0, 32))]), data, ([y0, y1]) => larger(y1 || y0)),
  [1n, 0n],
];
for (const [circuit, proof, rest] of [["stake", stakeProof, [root]], ["share", shareProof, [network, BigInt(round), reqCom, value]]]) {
  const key = JSON.parse(readFileSync(new URL(`../../../../../circuits/artifacts/${circuit}.vkey.json`, import.meta.url), "utf8"));
  const points = { pi_a: g1(proof.subarray(0, 32)), pi_b: g2(proof.subarray(32, 96)), pi_c: g1(proof.subarray(96)) };
  assert.ok(await groth16.verify(key, [...point.map((c) => F.toObject(c)), ...rest], points), circuit);
}
process.exit(0);
