#!/usr/bin/env bash
# Usage: fuzz.sh DURATION JOBS
# Runs every fuzz target for DURATION, JOBS of them at a time with one worker each.
set -euo pipefail
cd "$(dirname "$0")/.."

fuzz() {
  local duration=$1 file=${2%:*} target=${2##* } output
  if output=$(go test -run '^$' -fuzz "^$target\$" -fuzztime "$duration" -fuzzminimizetime 2s -parallel 1 "$(dirname "$file")" 2>&1); then
    echo "$target: $(grep -o 'execs: [0-9]*' <<<"$output" | tail -n 1)"
  else
    tail -n 40 <<<"$output"
    return 1
  fi
}
export -f fuzz

grep -r -o --include='*_test.go' --exclude-dir=node_modules '^func Fuzz[A-Za-z]*' . | tr '\n' '\0' |
  xargs -0 -n 1 -P "$2" bash -c 'fuzz "$@"' fuzz "$1"
