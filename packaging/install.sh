#!/usr/bin/env bash
# Installs from a checkout that has been built, or from an unpacked tarball. Honours PREFIX and DESTDIR.
set -euo pipefail
cd "$(dirname "$0")/.."
prefix=${PREFIX:-/usr/local}
[[ $prefix == /* ]] || prefix=$OLDPWD/$prefix
root=${DESTDIR:-}$prefix

# The devnet's geth and validator stay off PATH, where they would hide the operator's own.
helpers=$root/libexec/aetherweave
share=$root/share
install -d "$root/bin" "$helpers" "$root/lib/systemd/system" "$share"/{aetherweave,doc/aetherweave,bash-completion/completions}
install bin/{aetherweave,beacon-chain} "$root/bin"
install bin/{aetherweave-devnet,geth,validator,stock-beacon-chain,cheater-beacon-chain} "$helpers"
for program in aetherweave beacon-chain; do
  ln -sf "../../bin/$program" "$helpers/$program"
done

for name in aetherweave-beacon-chain aetherweave-node; do
  unit=$(<"packaging/$name.service")
  printf '%s\n' "${unit//@PREFIX@/"$prefix"}" >"$root/lib/systemd/system/$name.service"
done
for program in aetherweave beacon-chain; do
  install -m 644 packaging/completion.bash "$share/bash-completion/completions/$program"
done
install -m 644 packaging/{beacon-chain,node}.yaml kurtosis/alerts.yml kurtosis/dashboards/aetherweave.json "$share/aetherweave"
cp -R README.md SECURITY.md LICENSE docs "$share/doc/aetherweave"
echo "Installed aetherweave and beacon-chain in $root/bin"
