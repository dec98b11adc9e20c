#!/usr/bin/env bash
# Usage: scenarios.sh SKIP [GO FLAGS]. Runs the long tests of testing/e2e and testing/devnet, but for those that match SKIP.
# A devnet needs less than a core, so there is one for each core, or JOBS in all. Each test has a process of its own,
# and a log in build/scenarios.
set -euo pipefail
cd "$(dirname "$0")/.."
skip=$1
shift
export out=$PWD/build/scenarios

# The busiest network goes first, and the idlest run beside it. The longest follow, so that none runs alone at the end.
declare -a order=(
  EightNodes
  'BeforeItsMachine|OperatorsPeer|Failover|Tutorial|Systemd|Lodestar|ExFAT|Alert$'
  'Upgraded|JoinsCold|Eclipsed|Dashboard|WithBlobs'
  .
)

# list prints each test as PACKAGE NAME.
list() {
  for package in e2e devnet; do
    sed -n "s/^func \(Test\w*\)(.*/$package \1/p" $(grep -l '^//go:build long' testing/$package/*_test.go)
  done | grep -Ev "$skip"
}

run() {
  local -i started=$SECONDS
  local outcome=ok
  (cd "testing/$1" && "$out/$1.test" -test.v -test.timeout 30m -test.run "^$2\$") >"$out/$2.log" 2>&1 || outcome=FAIL
  [[ $outcome == ok ]] || cat "$out/$2.log"
  printf '%-4s %4d s  %s\n' $outcome $((SECONDS - started)) "$2"
  [[ $outcome == ok ]]
}
export -f run

rm -rf "$out"
go test "$@" -c -o "$out/" ./testing/e2e ./testing/devnet
for pattern in "${order[@]}"; do
  list | grep -E "$pattern"
done | awk '!seen[$0]++' | xargs -P "${JOBS:-$(nproc)}" -L 1 bash -c 'run "$@"' -
