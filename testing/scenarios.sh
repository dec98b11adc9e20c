#!/usr/bin/env bash
# Usage: scenarios.sh SKIP [GO FLAGS]. Runs the long tests of testing/e2e and testing/devnet, but for those that match SKIP.
# As many run at once as the machine has room for. Each has a process of its own, and a log in build/scenarios.
set -euo pipefail
cd "$(dirname "$0")/.."
skip=$1
shift
out=$PWD/build/scenarios

# A devnet works in bursts, and misses its slots on a full machine. So the tests get three quarters of the CPU.
declare -i room=$(($(nproc) * 75))

# load prints about how much CPU a test takes, in percent of a core.
load() {
  case $1 in
  *EightNodes* | *UnderSiege* | *WithBlobs) echo 150 ;;
  # These take less, but must restart their nodes within the chain's first epoch, which a busy machine cannot do.
  *InTheFirstEpoch*) echo 150 ;;
  *Dashboard* | *Eclipsed* | *JoinsCold*) echo 120 ;;
  *StakedCompanion | *StakedPeersAlone* | *BuiltRecord* | *Bootnode* | *AfterGenesis* | *FedAFork* | *Lodestar*) echo 70 ;;
  *Failover* | *OperatorsPeer* | *BeforeItsMachine* | *Tutorial* | *Systemd* | *ExFAT* | *Alert | *ADX) echo 50 ;;
  *) echo 100 ;;
  esac
}

# list prints each test as LOAD PACKAGE NAME. The heaviest come first, so that the light ones can fill the gaps.
list() {
  local package name
  for package in e2e devnet; do
    grep -l '^//go:build long' "testing/$package"/*_test.go | xargs sed -n 's/^func \(Test\w*\)(.*/\1/p' | grep -Ev "$skip" |
      while read -r name; do echo "$(load "$name") $package $name"; done
  done | sort --stable --key 1,1nr
}

run() {
  local package=$1 name=$2 outcome=ok
  local -i started=$SECONDS
  (cd "testing/$package" && "$out/$package.test" -test.v -test.timeout 40m -test.run "^$name\$") >"$out/$name.log" 2>&1 || outcome=FAIL
  [[ $outcome == ok ]] || cat "$out/$name.log"
  printf '%-4s %4d s  %s\n' $outcome $((SECONDS - started)) "$name"
  [[ $outcome == ok ]]
}

rm -rf "$out"
go test "$@" -c -o "$out/" ./testing/e2e ./testing/devnet
tests=$(list)
declare -a waiting
mapfile -t waiting <<<"$tests"

# Ctrl-C does not reach a background job. So each has a process group, which can be ended whole.
set -m
declare -Ai running=()
trap 'for group in "${!running[@]}"; do kill -- "-$group"; done; exit 130' INT TERM HUP
declare -i failures=0
while ((${#waiting[@]} + ${#running[@]})); do
  for nth in "${!waiting[@]}"; do
    read -r needs package name <<<"${waiting[nth]}"
    if ((needs <= room || ${#running[@]} == 0)); then
      run "$package" "$name" </dev/null &
      running[$!]=$needs
      room+=-needs
      unset 'waiting[nth]'
    fi
  done
  wait -n -p ended || failures+=1
  room+=${running[$ended]}
  unset "running[$ended]"
done
((failures == 0))
