#!/usr/bin/env bash
# Usage: dev-ceremony.sh CIRCUIT.r1cs PREFIX
# Writes PREFIX.zkey and PREFIX.vkey.json from a one-party setup. Whoever runs it could keep the
# randomness and forge stake, so these keys are for development only.
set -euo pipefail
r1cs=$1 prefix=$2
ptau=$("$(dirname "$0")/dev-ptau.sh")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

snarkjs groth16 setup "$r1cs" "$ptau" "$work/0.zkey"
head -c 48 /dev/urandom | base64 | snarkjs zkey contribute "$work/0.zkey" "$prefix.zkey" --name=development
snarkjs zkey export verificationkey "$prefix.zkey" "$prefix.vkey.json"
