#!/usr/bin/env bash
# Compiles the contract into artifacts/ and bindings.go.
set -euo pipefail
cd "$(dirname "$0")"
export PATH="$PWD/../node_modules/.bin:$PATH"

# shellcheck disable=SC2016
node -e '
  const fs = require("fs");
  const sources = Object.fromEntries(
    fs.readdirSync(".").filter((name) => name.endsWith(".sol"))
      .map((name) => [name, { content: fs.readFileSync(name, "utf8") }]));
  const settings = {
    evmVersion: "cancun",
    optimizer: { enabled: true, runs: 10000 },
    // Without the metadata hash, a comment does not change the code.
    metadata: { appendCBOR: false },
    outputSelection: { "Staking.sol": { Staking: ["abi", "evm.bytecode.object"] } },
  };
  const output = JSON.parse(require("solc").compile(JSON.stringify({ language: "Solidity", sources, settings })));
  if (output.errors) {
    output.errors.forEach((error) => console.error(error.formattedMessage));
    process.exit(1);
  }
  const { abi, evm } = output.contracts["Staking.sol"].Staking;
  fs.writeFileSync("artifacts/Staking.abi.json", JSON.stringify(abi, null, 2) + "\n");
  fs.writeFileSync("artifacts/Staking.bin", evm.bytecode.object);
  // The published bytecode, whose compiler settings are tuned for gas.
  fs.writeFileSync("artifacts/PoseidonT3.bin", require("poseidon-solidity").PoseidonT3.bytecode.slice(2));
'
go tool abigen --abi artifacts/Staking.abi.json --bin artifacts/Staking.bin --pkg contracts --type Staking --out bindings.go
