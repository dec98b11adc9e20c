#!/usr/bin/env bash
# Builds the Dockerfile with each of Docker's builders, and starts a node from the image. The base images
# are made here, and the daemon has a network namespace of its own, so nothing is pulled.
# It needs root, and Debian's docker.io and debootstrap. DEBIAN_MIRROR names debootstrap's mirror, and
# DOCKER_BUILDKIT chooses one of the builders.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
daemon=
stop() {
  if [[ -n $daemon ]]; then
    kill "$daemon"
    wait "$daemon" || true
  fi
  rm -rf --one-file-system "$work"
}
trap stop EXIT

fail() {
  echo "$1" >&2
  exit 1
}

start_daemon() {
  export DOCKER_HOST=unix://$work/docker.sock
  unshare --net dockerd --host "$DOCKER_HOST" --data-root "$work/data" --exec-root "$work/exec" \
    --pidfile "$work/docker.pid" --bridge none --iptables=false >"$work/dockerd.log" 2>&1 &
  daemon=$!
  for _ in {1..60}; do
    docker info >/dev/null 2>&1 && return
    sleep 1
  done
  fail "dockerd did not start: $(tail "$work/dockerd.log")"
}

make_base_images() {
  local root=$work/root downloads
  debootstrap --variant=minbase bookworm "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >"$work/debootstrap.log"
  tar -C "$root" -c . | docker import - debian:bookworm-slim

  rm -rf "$root"
  debootstrap --variant=minbase --include=ca-certificates,g++,make bookworm "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >"$work/debootstrap.log"
  cp -aL "$(go env GOROOT)" "$root/usr/local/go"
  # The builds have no network, so the image carries a module proxy.
  downloads=$(go env GOMODCACHE)/cache/download
  mkdir "$root/proxy"
  {
    go mod download -json | sed -n 's/^\t"\(Info\|Zip\)": "\(.*\)",$/\2/p'
    find "$downloads" -name '*.mod'
  } | sed "s|^$downloads/||" | tar -C "$downloads" -c -T - | tar -C "$root/proxy" -x
  tar -C "$root" -c . | docker import - golang:1.26-bookworm \
    --change 'ENV PATH=/usr/local/go/bin:/usr/sbin:/usr/bin GOPROXY=file:///proxy GOSUMDB=off'
  rm -rf "$root"
}

build() {
  DOCKER_BUILDKIT=$1 docker build --network none --target beacon-chain --tag "aetherweave/beacon-chain:test" "$work/source" >"$work/build.log" 2>&1 ||
    fail "The build failed: $(tail -n 30 "$work/build.log")"
}

# Each builder has its own word for a step that it has skipped. BuildKit's lines begin with the step's number.
skipped_dependencies() {
  local lines
  lines=$(grep -A 1 -m 1 'RUN make --silent dependencies' "$work/build.log")
  [[ $lines == *'Using cache'* ]] || grep -qx "${lines%% *} CACHED" "$work/build.log"
}

check_builder() {
  local buildkit=$1 started=$SECONDS
  build "$buildkit"
  echo "DOCKER_BUILDKIT=$buildkit: the first build took $((SECONDS - started)) s"

  started=$SECONDS
  sed -i "s/^const Release = \".*\"/const Release = \"0.0.$buildkit\"/" "$(find "$work/source" -path '*/version/version.go')"
  build "$buildkit"
  skipped_dependencies || fail "A small change compiled Prysm again: $(cat "$work/build.log")"
  docker run --rm --network none aetherweave/beacon-chain:test --version | grep "AetherWeave 0.0.$buildkit" || fail "The change is not in the image."
  echo "DOCKER_BUILDKIT=$buildkit: the build after a small change took $((SECONDS - started)) s"
}

check_node() {
  docker run --detach --name node --network none aetherweave/beacon-chain:test --accept-terms-of-use --bootstrap-node= \
    --p2p-local-ip=127.0.0.1 --aetherweave-contract=0x00000000000000000000000000000000000000aa >/dev/null
  for _ in {1..120}; do
    docker exec node aetherweave status 2>/dev/null && return
    sleep 1
  done
  fail "The node did not answer: $(docker logs --tail 20 node 2>&1)"
}

builders=${DOCKER_BUILDKIT:-0 1}
# From version 23 on, the client reaches BuildKit through a plugin.
client=$(docker --version | grep -oE '[0-9]+' | head -n 1)
if [[ $builders == *1* ]] && ((client >= 23)) && ! docker buildx version >/dev/null 2>&1; then
  fail "$(command -v docker) cannot use BuildKit: install buildx, or put Debian's docker first on PATH."
fi

start_daemon
make_base_images
mkdir "$work/source"
tar -c --anchored --exclude-from <(sed 's|^|./|' .dockerignore) . | tar -C "$work/source" -x
for buildkit in $builders; do
  check_builder "$buildkit"
done
check_node
echo "The image builds, and runs a node."
