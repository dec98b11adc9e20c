// Reads {key, claims} from standard input, and prints snarkjs's verdict on each claim.
const snarkjs = require("snarkjs");
const { key, claims } = JSON.parse(require("fs").readFileSync(0, "utf8"));
(async () => {
  const verdicts = [];
  for (const claim of claims) verdicts.push(await snarkjs.groth16.verify(key, claim.pub_signals, claim.proof));
  process.stdout.write(JSON.stringify(verdicts), () => process.exit(0));
})();
