#!/usr/bin/env bash
# A multi-party ceremony for both circuits' keys. docs/ceremony.md explains it.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
export PATH="$repository/node_modules/.bin:$PATH"
circuits=(stake share)
ptau_name=powers-of-tau.ptau
unpinned_flag=--allow-unpinned-ptau

usage="Usage:
  ceremony.sh start      DIR PTAU        begin from a public powers-of-tau file, prepared for phase 2
  ceremony.sh contribute DIR NAME [PTAU] check the keys, add your secret, and print the hashes to publish
  ceremony.sh verify     DIR PTAU        check the keys against the circuits, and list the contributions
  ceremony.sh check      DIR PTAU STAKE_HASH SHARE_HASH
                                         verify, then look for your two hashes
  ceremony.sh install    DIR PTAU KEYS   verify, then write the keys for --aetherweave-proving-keys

PTAU must be one of the public files that circuits/ptau.b2sum pins. With $unpinned_flag, every
command takes another file too, after verifying it."

die() {
  echo "$1" >&2
  exit 1
}

# snarkjs logs to standard output, in colour.
quietly() {
  local cause=$1
  shift
  "$@" 2>&1 | sed 's/\x1b\[[0-9;]*m//g' >"$work/log" || die "$cause:"$'\n'"$(tail -n 5 "$work/log")"
}

# Everyone compiles the circuits themselves: a coordinator's copy could be of other constraints.
compile() {
  "$repository/circuits/generate.sh" --check
}

r1cs() { echo "$repository/build/circuits/$1.r1cs"; }

# records runs a command of contributions.mjs, whose reason follows the cause.
records() {
  local cause=$1
  shift
  node "$repository/circuits/contributions.mjs" "$@" 2>"$work/log" || die "$cause: $(tail -n 1 "$work/log")"
}

# admit_ptau is the only way to $ptau. That is a copy, so that the file which is checked is the one that is used.
admit_ptau() {
  [[ -f $1 ]] || die "$1 is not a file"
  ptau=$work/$ptau_name
  cp "$1" "$ptau"
  echo "The powers-of-tau file:"
  records "$1 will not do" ptau "$ptau" "$unpinned_flag" "$allow_unpinned"
}

start() {
  [[ ! -e $dir/stake.zkey && ! -e $dir/share.zkey ]] || die "$dir already holds a ceremony"
  admit_ptau "$1"
  compile
  for circuit in "${circuits[@]}"; do
    quietly "$1 will not do" snarkjs groth16 setup "$(r1cs "$circuit")" "$ptau" "$work/$circuit.zkey"
    # snarkjs reports a file that is too small or not prepared, and exits 0.
    [[ -s $work/$circuit.zkey ]] || die "$1 will not do: $(tail -n 1 "$work/log")"
  done
  mkdir -p "$dir"
  [[ $1 -ef $dir/$ptau_name ]] || mv "$ptau" "$dir"
  mv "$work"/*.zkey "$dir"
  echo "Started. Pass $dir to the first contributor."
}

admit_enclosed_ptau() {
  local found=("$dir"/*.ptau)
  [[ ! -f $dir/$ptau_name ]] || found=("$dir/$ptau_name")
  [[ ${#found[@]} == 1 && -f ${found[0]} ]] ||
    die "$dir holds no $ptau_name. Pass the file that the ceremony was started from: ceremony.sh contribute DIR NAME PTAU"
  admit_ptau "${found[0]}"
}

# A secret goes only into copies that have been checked: descent.mjs says why.
contribute() {
  records "That name will not do" name "$1"
  if [[ -n ${2:-} ]]; then
    admit_ptau "$2"
  else
    admit_enclosed_ptau
  fi
  compile
  for circuit in "${circuits[@]}"; do
    cp "$dir/$circuit.zkey" "$work/$circuit.received"
    records "$dir/$circuit.zkey does not verify, so nothing was added" accept "$work/$circuit.received" "$(r1cs "$circuit")" "$ptau"
  done
  for circuit in "${circuits[@]}"; do
    # snarkjs prompts for entropy; a pipe keeps it off the command line and the disk.
    head -c 48 /dev/urandom | base64 |
      quietly "Cannot contribute to $dir/$circuit.zkey" snarkjs zkey contribute "$work/$circuit.received" "$work/$circuit.zkey" --name="$1"
    echo "$circuit:"
    records "Cannot contribute to $dir/$circuit.zkey" last "$work/$circuit.zkey"
  done
  mv "$work"/*.zkey "$dir"
  echo "Publish your two hashes, and pass $dir on. At the end, give them to 'ceremony.sh check'."
}

# verify_keys works on copies, so that what is installed is what was checked.
verify_keys() {
  admit_ptau "$1"
  compile
  for circuit in "${circuits[@]}"; do
    cp "$dir/$circuit.zkey" "$work"
    echo "$circuit:"
    records "$dir/$circuit.zkey does not verify" verify "$work/$circuit.zkey" "$(r1cs "$circuit")" "$ptau"
    if [[ -e $dir/$circuit.vkey.json ]]; then
      records "$dir/$circuit.vkey.json does not verify" compare "$work/$circuit.zkey" "$dir/$circuit.vkey.json"
    fi
  done
}

verify() {
  verify_keys "$1"
  echo "Both keys verify. Names prove nothing: check that each contributor has published the hashes above."
}

check() {
  verify_keys "$1"
  records "Your contribution is not in $dir/stake.zkey" find "$work/stake.zkey" "$2"
  records "Your contribution is not in $dir/share.zkey" find "$work/share.zkey" "$3"
  echo "Your contribution is in both keys."
}

install() {
  [[ ! -e $2/stake.zkey && ! -e $2/share.zkey ]] || die "$2 already holds keys"
  verify "$1"
  for circuit in "${circuits[@]}"; do
    records "Cannot export the verifying key" export "$work/$circuit.zkey" "$work/$circuit.vkey.json"
  done
  mkdir -p "$2"
  mv "$work"/*.zkey "$work"/*.vkey.json "$2"
  echo "Installed. Give $2 to --aetherweave-proving-keys, and to 'aetherweave contract' as --proving-keys."
}

allow_unpinned=
for argument; do
  shift
  case $argument in
  "$unpinned_flag") allow_unpinned=yes ;;
  -h | --help) echo "$usage" && exit ;;
  --*) die "$argument is not a flag."$'\n'"$usage" ;;
  *) set -- "$@" "$argument" ;;
  esac
done
case "${1:-}/$#" in
start/3 | contribute/[34] | verify/3 | check/5 | install/4) ;;
*) die "$usage" ;;
esac
for argument; do
  [[ ${argument// /} ]] || die "An argument is blank: is a shell variable unset?"
done
step=$1 dir=$2
shift 2
command -v snarkjs >/dev/null || die "snarkjs is missing: run 'npm ci --ignore-scripts' in $repository"
[[ $step == start || (-f $dir/stake.zkey && -f $dir/share.zkey) ]] || die "$dir holds no ceremony"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"$step" "$@"
