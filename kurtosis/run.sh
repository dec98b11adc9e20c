#!/usr/bin/env bash
# Usage: run.sh [ARGUMENTS], in JSON or as the path of a YAML file. Builds the images and starts the package.
set -euo pipefail

missing=0
lack() {
  echo "$1" >&2
  missing=1
}
if ! command -v docker >/dev/null; then
  lack "Docker is not installed: see https://docs.docker.com/engine/install/"
elif ! docker info >/dev/null 2>&1; then
  lack "No Docker engine answers: start it, and check that this user may use it."
fi
command -v kurtosis >/dev/null || lack "Kurtosis 1.12 or later is not installed: see https://docs.kurtosis.com/install/"
if ((missing)); then
  echo "'make devnet' needs neither." >&2
  exit 1
fi

root=$(cd "$(dirname "$0")/.." && pwd)
for image in beacon-chain cheater-beacon-chain; do
  docker build --target "$image" --tag "aetherweave/$image:local" "$root"
done
arguments=("${1:-"{}"}")
[[ -f ${1:-} ]] && arguments=(--args-file "$1")
enclave=${ENCLAVE:-aetherweave}
kurtosis run --enclave "$enclave" "$root/kurtosis" "${arguments[@]}"
"$root/kurtosis/summary.sh" "$enclave"
