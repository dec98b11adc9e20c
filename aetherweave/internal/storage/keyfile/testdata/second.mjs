// Opens a key file with ChainSafe's EIP-2335 code, and prints it sealed anew by that code.
import { readFileSync } from "node:fs";
import { create, decrypt } from "@chainsafe/bls-keystore";

const { file, passphrase } = JSON.parse(readFileSync(0, "utf8"));
const secret = await decrypt(file, passphrase);
const { crypto } = await create(passphrase, secret, Buffer.from(file.pubkey, "hex"), "");
console.log(JSON.stringify({ ...file, crypto }));
