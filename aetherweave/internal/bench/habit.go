package main

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"

// habit is one call of a node whose cache is warm: what it asks for, and what it then wants.
type habit struct {
	seeds int
	sweep wire.Sweep
	// These are for the records with commits, and for those without.
	withCommits, bare wire.Wants
}

func (h *habit) learn(announcement *wire.Announcement, wants wire.Wants) {
	for i := range announcement.Records {
		if announcement.Records[i].Available()&wire.WantCommit != 0 {
			h.withCommits = append(h.withCommits, wants[i])
		} else {
			h.bare = append(h.bare, wants[i])
		}
	}
}

// Fetch wants the same parts of the node's announcement as the model did of its peer's.
func (h *habit) Fetch(_ *wire.Request, announcement *wire.Announcement, ask wire.Ask) (*wire.Response, error) {
	wants := make(wire.Wants, len(announcement.Records))
	for i := range wants {
		available := announcement.Records[i].Available()
		pattern := h.bare
		if available&wire.WantCommit != 0 {
			pattern = h.withCommits
		}
		if len(pattern) > 0 {
			wants[i] = pattern[i%len(pattern)] & available
		}
	}
	if wants.Any() {
		if _, err := ask(wants); err != nil {
			return nil, err
		}
	}
	return &wire.Response{Refusal: announcement.Refusal}, nil
}
