#!/usr/bin/env bash
# Prints the path of a one-party powers-of-tau file, which it makes if the cache has none. It is for
# development only.
set -euo pipefail
cache="${XDG_CACHE_HOME:-$HOME/.cache}/aetherweave"
ptau="$cache/dev-14.ptau"

if [[ ! -f $ptau ]]; then
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  echo "Making a powers-of-tau file in $cache (about 5 minutes, once)"
  snarkjs powersoftau new bn128 14 "$work/0.ptau"
  # snarkjs prompts for entropy; a pipe keeps it off the command line.
  head -c 48 /dev/urandom | base64 | snarkjs powersoftau contribute "$work/0.ptau" "$work/1.ptau" --name=development
  snarkjs powersoftau prepare phase2 "$work/1.ptau" "$work/2.ptau"
  mkdir -p "$cache"
  mv "$work/2.ptau" "$ptau"
fi >&2
echo "$ptau"
