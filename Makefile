PRYSM := github.com/OffchainLabs/prysm/v6
PROGRAMS := ./cmd/... ./testing/cmd/cheater-beacon-chain ./testing/cmd/aetherweave-devnet
MODULE_TOOLS := bin/geth bin/validator bin/stock-beacon-chain
LINTER_VERSION := v2.15.0
LINTER := build/tools/golangci-lint-$(LINTER_VERSION)
# Two more execution clients and an external signer, for test-long.
CHAINS := build/tools/amsterdam/geth build/tools/anvil build/tools/clef
# A second consensus client, for test-long.
LODESTAR := build/tools/lodestar/start.mjs
# The earlier releases, for test-long. Each has a directory of fixtures that is named for its commit.
RELEASES := $(patsubst testing/e2e/testdata/%,build/%/bin,$(wildcard testing/e2e/testdata/release-*))
NPM_TOOLS := node_modules/.package-lock.json
GENERATED := circuits/artifacts contracts/artifacts contracts/bindings.go aetherweave/internal/protocol/wire/schema kurtosis/keys.json kurtosis/network.json
# The Kurtosis genesis is made by our own code, so every package that its generator imports is an input.
GENERATOR_INPUTS = go.mod go.sum package-lock.json circuits contracts
GENERATOR_INPUTS += $(shell go list -deps -f '{{if and .Module .Module.Main}}{{.Dir}}/*.go{{end}}' ./kurtosis/internal/generate)

# The packages that run goroutines of their own. The rest are single-threaded, or only wire up Prysm.
CONCURRENT := ./aetherweave ./aetherweave/internal/engine ./aetherweave/internal/network/transport/... ./beacon-chain/internal/listener ./beacon-chain/internal/overlay
CONCURRENT += ./beacon-chain/internal/prysmsync ./cmd/aetherweave/internal/companion
# These run many timers on a simulated clock, which can crash Go's race detector if they run on several threads.
ONE_THREAD := $(addprefix ./beacon-chain/internal/,budget catchup gater gossip reqresp)
QUICK := ./aetherweave/internal/network/... ./aetherweave/internal/storage/journal ./internal/foundation/base/... ./internal/application/service/...
QUICK += $(addprefix ./aetherweave/internal/protocol/,alarm cache core lottery recipients verifier wire) ./beacon-chain/internal/options
# The long tests that measure our node beside stock Prysm.
COMPARISONS := CatchesUpUnderSiege|GetOnChainUnderSiege|FloodsCostAValidator|ShortLivedKeys|GossipCosts
# The simulator's scenarios and the ceremony's scripts take minutes, and no node runs them.
TOOLS := ./aetherweave/sim ./aetherweave/sim/internal/search ./circuits
CONCURRENT_TOOLS := ./aetherweave/sim/internal/simnet
# These take longest, so they start first, and none is left to run alone at the end.
SLOWEST := ./cmd/aetherweave/internal/cli ./aetherweave/internal/protocol/core
SEQUENTIAL = $(SLOWEST) $(filter-out $(shell go list $(SLOWEST) $(CONCURRENT) $(ONE_THREAD) $(TOOLS) $(CONCURRENT_TOOLS) ./testing/e2e),$(shell go list ./...))

# One of Prysm's BLS objects would otherwise make the stack executable.
ifeq ($(shell uname -s),Linux)
LINK := -extldflags=-Wl,-z,noexecstack
endif
LDFLAGS_GO := -ldflags='$(LINK)'

# Left alone, blst and rapidsnark use ADX instructions, and die at launch on a CPU without them. blst
# can choose at run time. rapidsnark cannot, so its assembly is left out unless ADX=1.
export CGO_CFLAGS := $(filter-out -D__BLST_PORTABLE__,$(or $(CGO_CFLAGS),-O2 -g)) -D__BLST_PORTABLE__
PROVER := $(if $(ADX),,rapidsnark_noasm)
export GOFLAGS := $(filter-out -tags=%,$(shell go env GOFLAGS)) -tags=$(PROVER)
# For the benchmark's fixture and the networks under the race detector, which spend much of their time proving.
FASTEST_PROVER := $(if $(shell grep -s -w -m 1 adx /proc/cpuinfo),,$(PROVER))
LONG := -tags=long,$(PROVER)

.PHONY: build programs devnet kurtosis profile test lint e2e race unit test-tools test-long scenarios long-unit ptau compare test-bazel soak fuzz bench bench-sync swarm figures
.PHONY: help test-quick list-dependencies dependencies test-docker generate check-generated dist install clean
.NOTPARALLEL:

build: $(MODULE_TOOLS) programs ## both programs, and what the devnet needs, in bin/

help: ## this list
	@awk -F ':.* ## ' '/^[a-z-]+:.* ## / { printf "  %-12s %s\n", $$1, $$2 }' Makefile

programs:
	go build $(LDFLAGS_GO) -o bin/ $(PROGRAMS)

# The Dockerfile pipes the first into the second, to compile other people's packages in a layer of their own.
list-dependencies:
	go list -deps -f '{{if not (and .Module .Module.Main)}}{{if not .Standard}}{{.ImportPath}}{{end}}{{end}}' $(PROGRAMS) | sort

dependencies:
	xargs go build

bin/geth: PACKAGE := github.com/ethereum/go-ethereum/cmd/geth
bin/validator: PACKAGE := $(PRYSM)/cmd/validator
bin/stock-beacon-chain: PACKAGE := $(PRYSM)/cmd/beacon-chain
$(MODULE_TOOLS): go.mod
	go build $(LDFLAGS_GO) -o $@ $(PACKAGE)
	@touch $@

devnet: build ## run a local chain until Ctrl-C; ARGS are those of aetherweave devnet
	bin/aetherweave devnet --dir build/devnet $(ARGS)

kurtosis: ## run the Kurtosis package
	@kurtosis/run.sh '$(ARGS)'

profile: ## discovery's share of a running devnet node's CPU
	@go run $(LDFLAGS_GO) ./testing/cmd/profile $(ARGS)

# The devnets keep real time, so they come first for the CPU. The rest runs in what they leave.
test: build check-generated $(NPM_TOOLS) ## lint and tests, a devnet included
	@testing/together.sh e2e:0 race:5 unit:5 lint:19

test-quick: ## the fast packages, in about a minute
	go test $(LDFLAGS_GO) $(QUICK)

lint: $(LINTER) $(NPM_TOOLS) ## go vet, golangci-lint and solhint
	go vet $(LONG) ./...
	$(LINTER) run
	node_modules/.bin/solhint --disc --noPoster --max-warnings 0 'contracts/*.sol'

race:
	go test -race -tags=$(FASTEST_PROVER) -parallel 4 -timeout 20m $(CONCURRENT)
	go test -race -tags=$(FASTEST_PROVER) -cpu 1 -timeout 20m $(ONE_THREAD)

unit: $(NPM_TOOLS)
	go test $(LDFLAGS_GO) -p 3 -timeout 20m $(SEQUENTIAL) ./beacon-chain/internal/catchup

test-tools: $(NPM_TOOLS) ## the simulator's scenarios, and the ceremony's scripts
	go test $(LDFLAGS_GO) -timeout 60m $(TOOLS)
	go test -race -tags=$(FASTEST_PROVER) -timeout 60m $(CONCURRENT_TOOLS)

e2e: build
	go test $(LDFLAGS_GO) -count 1 -timeout 20m ./testing/e2e

# It needs root, git's history, and Debian's prometheus, chromium, iproute2, nftables, qemu-user, debootstrap, systemd-container, exfatprogs and exfat-fuse.
test-long: build $(NPM_TOOLS) $(CHAINS) $(LODESTAR) $(RELEASES) build/tools/debian ptau ## every devnet scenario, and networks across namespaces
	@testing/together.sh scenarios:0 long-unit:19

scenarios:
	@testing/scenarios.sh 'Soak|$(COMPARISONS)' $(LDFLAGS_GO) $(LONG)

long-unit:
	go test $(LONG) -count 1 -timeout 60m ./beacon-chain/internal/catchup
	go test $(LONG) -count 1 -timeout 60m -v -run LastRelease ./aetherweave/sim/internal/search
	go test $(LONG) -count 1 -timeout 60m -v -run 'Namespaces|Ceremony|BehindNAT|Replacing' ./aetherweave
	go test $(LDFLAGS_GO) $(LONG) -count 1 -timeout 60m -v -run 'RealChains|RealSigners' ./cmd/aetherweave/internal/cli

# It needs root, and Debian's iproute2 and nftables.
compare: build ## our node beside stock Prysm: under floods, under siege, and with no attacker
	go test $(LDFLAGS_GO) $(LONG) -p 1 -count 1 -timeout 240m -v -run '$(COMPARISONS)' ./testing/devnet ./beacon-chain/internal/prysmhost

test-docker: ## build the image on bases made locally, and start a node from it
	testing/docker.sh

test-bazel: ## build and run both programs with Bazel
	bazel --batch build //cmd/beacon-chain //cmd/aetherweave
	bazel-bin/cmd/beacon-chain/beacon-chain_/beacon-chain --version
	bazel-bin/cmd/aetherweave/aetherweave_/aetherweave --version

soak: build ## a devnet whose nodes are killed and restarted, for DURATION (30m)
	go test $(LDFLAGS_GO) $(LONG) -count 1 -timeout 0 -v -run Soak ./testing/e2e -soak $(or $(DURATION),30m)

fuzz: ## each fuzz target for DURATION (10m), JOBS at a time
	testing/fuzz.sh $(or $(DURATION),10m) $(or $(JOBS),1)

bench: ## a real node's CPU, traffic and memory at 10,000 stakers
	go run -tags=$(FASTEST_PROVER) ./aetherweave/internal/bench -prove-only $(ARGS)
	go run ./aetherweave/internal/bench $(ARGS)

bench-sync: ## our sync beside stock Prysm's, into build/bench-sync.json
	@mkdir -p build
	go test $(LDFLAGS_GO) $(LONG) -count 1 -timeout 0 -v -run BesideStockPrysm ./beacon-chain/internal/prysmsync -sync.out $(CURDIR)/build/bench-sync.json $(ARGS)

swarm: ## whole networks of real nodes in one process
	go test $(LONG) -count 1 -timeout 0 -v -run Swarm ./aetherweave $(ARGS)

# docs/simulator.md gives each command beside its plot.
figures: programs ## the simulator's plots, in about 20 minutes
	sed -n 's|^aetherweave \(sim .* --runs .*\)|bin/aetherweave \1 --out docs/figures|p' docs/simulator.md | sh -ex

generate: $(NPM_TOOLS) ## rebuild the circuits, the contract and the SSZ code
	circuits/generate.sh $(CHECK)
	contracts/generate.sh
	go generate ./aetherweave/...
	go run ./kurtosis/internal/generate

# The generators run only if an input or an output has changed since this check last passed. It compares checksums, not
# git's view, so that it works on uncommitted sources and outside a checkout.
check-generated:
	@mkdir -p build
	@find $(GENERATED) $(GENERATOR_INPUTS) -type f -exec sha256sum {} + | sort >build/generated.sha256
	@cmp -s build/generated.sha256 build/generated.checked || $(MAKE) generate CHECK=--check
	@sha256sum --check --quiet build/generated.sha256 || { echo "Those files were out of date, and have been regenerated."; exit 1; }
	@cp build/generated.sha256 build/generated.checked

dist: build ## a tarball and its checksum in dist/
	mkdir -p dist
	tar -czf dist/aetherweave-$$(bin/aetherweave --version | cut -d' ' -f4)-$$(go env GOOS)-$$(go env GOARCH).tar.gz \
		bin docs packaging kurtosis/alerts.yml kurtosis/dashboards README.md SECURITY.md LICENSE
	cd dist && sha256sum *.tar.gz >SHA256SUMS

install: build ## install under PREFIX
	PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' packaging/install.sh

$(NPM_TOOLS): package-lock.json
	npm ci --ignore-scripts

$(LINTER):
	GOBIN=$(CURDIR)/build/tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
	mv build/tools/golangci-lint $@

build/tools/amsterdam/geth:
	GOBIN=$(CURDIR)/$(@D) go install github.com/ethereum/go-ethereum/cmd/geth@v1.17.10

build/tools/clef: go.mod
	go build -o $@ github.com/ethereum/go-ethereum/cmd/clef

build/tools/anvil:
	npm install --ignore-scripts --no-save --prefix build/tools/foundry @foundry-rs/anvil-linux-amd64@1.7.1
	install build/tools/foundry/node_modules/@foundry-rs/anvil-linux-amd64/bin/anvil $@

# Install scripts would download binaries. The two addons that ship none are compiled against Node.js's own headers.
$(LODESTAR): $(addprefix testing/lodestar/,package.json package-lock.json start.mjs)
	rm -rf $(@D)
	mkdir -p $(@D)
	cp $(filter %.json,$^) $(@D)
	npm ci --ignore-scripts --prefix $(@D)
	npm run --prefix $(@D) compile node_modules/bcrypto
	npm run --prefix $(@D) compile node_modules/snappy
	cp testing/lodestar/start.mjs $@

# The powers-of-tau file for the ceremony's long test. The script keeps it in the user's cache.
ptau: $(NPM_TOOLS)
	PATH="$(CURDIR)/node_modules/.bin:$$PATH" circuits/dev-ptau.sh

build/release-%/bin:
	rm -rf $(@D)
	git archive --prefix=$(@D)/ $* | tar -x
	$(MAKE) -C $(@D) build || { rm -rf $@; exit 1; }

# The machine on which the systemd units are started.
build/tools/debian:
	rm -rf $@.partial
	debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus bookworm $@.partial
	mv $@.partial $@

clean: ## remove all that was built
	rm -rf bin build dist bazel-*
