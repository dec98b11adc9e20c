package aetherweave

import (
	"context"

	"github.com/aetherweave/aetherweave/aetherweave/internal/engine"
	"github.com/aetherweave/aetherweave/aetherweave/internal/parts"
)

// Finding is the result of one of Examine's checks.
type Finding struct {
	// Name is "endpoint", "contract", "key", "stake", "contacts", "clock" or "address".
	Name string
	// Detail says what a check that passed has seen.
	Detail string
	// Problem says what to do, and is nil if the check passed.
	Problem error
}

// Examine checks whether a node could run with that configuration. It writes nothing, opens no port, never commits, and
// names the key's stake to nobody. It returns an error only if the configuration itself is incomplete or invalid.
func Examine(ctx context.Context, cfg Config) ([]Finding, error) {
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	var findings []Finding
	for _, finding := range engine.Examine(ctx, cfg.forEngine(parts.Honest())) {
		findings = append(findings, Finding(finding))
	}
	return findings, nil
}
