#!/usr/bin/env bash
# Usage: together.sh TARGET:NICENESS... Runs make's targets side by side, each at its own priority, and fails if any does.
# The first target's output is shown as it comes. The others' follows, and is kept in build/TARGET.log.
set -euo pipefail
cd "$(dirname "$0")/.."

run() { nice -n "${1#*:}" make --no-print-directory --keep-going --assume-old=build "${1%:*}"; }

first=$1
shift
# Ctrl-C does not reach a background job. So each has a process group, which can be ended whole.
declare -a others=()
set -m
for target; do
  run "$target" </dev/null >"build/${target%:*}.log" 2>&1 &
  others+=("$!")
done
set +m
trap 'kill -- "${others[@]/#/-}" 2>/dev/null; exit 130' INT TERM HUP

declare -a failed=()
run "$first" || failed+=("${first%:*}")
declare -i nth=0
for target; do
  wait "${others[nth++]}" || failed+=("${target%:*}")
  cat "build/${target%:*}.log"
done
if ((${#failed[@]})); then
  echo "Failed: ${failed[*]}" >&2
  exit 1
fi
