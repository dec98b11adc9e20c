#!/usr/bin/env bash
# Usage: summary.sh ENCLAVE. Prints what a user needs next. Only Kurtosis knows the ports on this host.
set -euo pipefail
enclave=$1

url() {
  local address
  if address=$(kurtosis port print "$enclave" "$1" "$2" 2>/dev/null); then
    echo "http://${address#*://}"
  else
    echo "(not published)"
  fi
}

services=$(kurtosis enclave inspect "$enclave")
mapfile -t nodes < <(grep -oE '\bcl-[0-9]+-prysm-geth\b' <<<"$services" | sort -u)

echo
echo "Contract  $(grep -m 1 -oE '"contract": *"0x[0-9a-fA-F]+' "$(dirname "$0")/network.json" | grep -oE '0x.*')"
for node in "${nodes[@]}"; do
  echo "$node  API $(url "$node" http)  pprof $(url "$node" profiling)/debug/pprof/"
done
if grep -qw grafana <<<"$services"; then
  echo "Grafana   $(url grafana http)"
fi
echo "Status    kurtosis service exec $enclave ${nodes[0]} 'aetherweave status'"
echo "Stop      kurtosis enclave rm -f $enclave"
