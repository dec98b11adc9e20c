package statusapi

import (
	"encoding/json"
	"net/http"
)

// HealthPath answers 200 for a node that does its job, and otherwise 503.
const HealthPath = "/healthz"

// disablingAreas are the areas of problems that keep a node from doing its job. With any other problem it still finds
// peers.
var disablingAreas = []string{"chain", "clock", "stake_proof", "commit", "twin", "slashed", "client"}

// Health is the health route's body.
type Health struct {
	Healthy bool `json:"healthy"`
	// Causes lists "unprotected", "eclipse" and the areas of problems. It leaves out the problems' texts, so it is safe
	// to show to anyone.
	Causes []string `json:"causes"`
}

// Health derives the node's health from its status.
func (s *Status) Health() Health {
	causes := []string{}
	if !s.Protected {
		causes = append(causes, "unprotected")
	}
	// The alarm does not make a bootnode unhealthy. A bootnode hears of stakers by being called, so it would never
	// recover once a load balancer had dropped it.
	if s.Alarm && !s.Bootnode {
		causes = append(causes, "eclipse")
	}
	for _, area := range disablingAreas {
		if s.Problems[area] != "" {
			causes = append(causes, area)
		}
	}
	return Health{Healthy: len(causes) == 0, Causes: causes}
}

// HealthHandler serves the health route.
func HealthHandler(status func() Status) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		current := status()
		health := current.Health()
		w.Header().Set("Content-Type", "application/json")
		if !health.Healthy {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_ = json.NewEncoder(w).Encode(health) // fails only if the client has gone
	})
}
