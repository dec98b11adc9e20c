MODULE_TOOLS := bin/geth bin/validator bin/stock-beacon-chain
PRYSM := github.com/OffchainLabs/prysm/v6
LINTER_VERSION := v2.15.0
LINTER := build/tools/golangci-lint-$(LINTER_VERSION)
NPM_TOOLS := node_modules/.package-lock.json

# One of Prysm's BLS objects would otherwise make the stack executable.
ifeq ($(shell uname -s),Linux)
LINK := -extldflags=-Wl,-z,noexecstack
endif
GO_BUILD := go build -ldflags='$(LINK)'

.PHONY: build devnet test lint unit e2e generate check-generated clean

build: $(MODULE_TOOLS)
	$(GO_BUILD) -o bin/ ./cmd/... ./testing/cmd/cheater-beacon-chain

bin/geth: PACKAGE := github.com/ethereum/go-ethereum/cmd/geth
bin/validator: PACKAGE := $(PRYSM)/cmd/validator
bin/stock-beacon-chain: PACKAGE := $(PRYSM)/cmd/beacon-chain
$(MODULE_TOOLS): go.mod
	$(GO_BUILD) -o $@ $(PACKAGE)
	@touch $@

devnet: build
	bin/aetherweave devnet --dir build/devnet $(ARGS)

generate: $(NPM_TOOLS)
	circuits/generate.sh $(CHECK)
	contracts/generate.sh
	go generate ./...

$(NPM_TOOLS): package-lock.json
	npm ci --ignore-scripts

$(LINTER):
	GOBIN=$(CURDIR)/build/tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
	mv build/tools/golangci-lint $@

clean:
	rm -rf bin build dist
