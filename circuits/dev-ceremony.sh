#!/usr/bin/env bash
# Usage: dev-ceremony.sh CIRCUIT.r1cs PREFIX
# Writes PREFIX.zkey and PREFIX.vkey.json from a one-party setup. Whoever runs it could keep the
# randomness and forge stake, so these keys are for development only.
set -euo pipefail
r1cs=$1 prefix=$2

cache="${XDG_CACHE_HOME:-$HOME/.cache}/aetherweave"
ptau="$cache/dev-14.ptau"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# snarkjs prompts for entropy; a pipe keeps it off the command line.
entropy() { head -c 48 /dev/urandom | base64; }

if [[ ! -f $ptau ]]; then
  echo "Making a powers-of-tau file in $cache (about 5 minutes, once)" >&2
  snarkjs powersoftau new bn128 14 "$work/0.ptau"
  entropy | snarkjs powersoftau contribute "$work/0.ptau" "$work/1.ptau" --name=development
  snarkjs powersoftau prepare phase2 "$work/1.ptau" "$work/2.ptau"
  mkdir -p "$cache"
  mv "$work/2.ptau" "$ptau"
fi

snarkjs groth16 setup "$r1cs" "$ptau" "$work/0.zkey"
entropy | snarkjs zkey contribute "$work/0.zkey" "$prefix.zkey" --name=development
snarkjs zkey export verificationkey "$prefix.zkey" "$prefix.vkey.json"
