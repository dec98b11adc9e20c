#!/usr/bin/env bash
# Compiles the circuits into artifacts/. A circuit whose constraints changed gets new keys from the
# development ceremony; with --check that is an error instead.
set -euo pipefail
cd "$(dirname "$0")/.."
export PATH="$PWD/node_modules/.bin:$PATH"

out=build/circuits
artifacts=circuits/artifacts
mkdir -p "$out"

# circomlib has Poseidon's constants for 16 widths in one function, which takes a node 70 MB to compile.
# The circuits use two. Leaving out the rest changes no constraint, as the stamps below show.
library=$out/library
mkdir -p "$library/circomlib"
cp -R node_modules/circomlib/circuits "$library/circomlib/"
awk '
  /else if/ { unused = !/== *[35]\)/ }
  /else *\{/ { unused = 0 }
  !unused
' node_modules/circomlib/circuits/poseidon_constants.circom >"$library/circomlib/circuits/poseidon_constants.circom"

for circuit in stake share; do
  circom2 "circuits/$circuit.circom" -l "$library" -o "$out" --r1cs --wasm --O2 \
    >"$out/$circuit.log" || { cat "$out/$circuit.log" >&2; exit 1; }
  cp "$out/${circuit}_js/$circuit.wasm" "$artifacts/"

  constraints=$(sha256sum <"$out/$circuit.r1cs" | cut -d' ' -f1)
  stamp="$artifacts/$circuit.r1cs.sha256"
  if [[ -f $stamp && $(<"$stamp") == "$constraints" ]]; then
    continue
  fi
  if [[ ${1:-} == --check ]]; then
    echo "$artifacts/$circuit.zkey was made for other constraints: run 'make generate'" >&2
    exit 1
  fi
  circuits/dev-ceremony.sh "$out/$circuit.r1cs" "$artifacts/$circuit"
  echo "$constraints" >"$stamp"
done
