package sync

import (
	"context"
	"time"

	madns "github.com/multiformats/go-multiaddr-dns"
)

const (
	lookUpTimeout = 20 * time.Second
	// Contacts are dialled only by a node that is short of peers, so only then does a move matter at once.
	lookUpWhenShort = 10 * time.Second
	lookUpWhenWell  = 5 * time.Minute
)

// followNames keeps the addresses of the contacts that were given by name up to date.
func (s *Service) followNames(ctx context.Context) {
	var lookedUp time.Time
	var lastFault string
	for running := true; running; running = tick(ctx) {
		interval := lookUpWhenWell
		if s.source.Doubtful() || len(s.source.slots.Peers()) == 0 {
			interval = lookUpWhenShort
		}
		if time.Since(lookedUp) < interval {
			continue
		}
		fault := s.lookUpNames(ctx)
		if fault != "" && fault != lastFault && ctx.Err() == nil {
			log.WithField("cause", fault).Warn("Cannot look up a contact's name, and will keep trying")
		}
		lookedUp, lastFault = time.Now(), fault
	}
}

func (s *Service) lookUpNames(ctx context.Context) (fault string) {
	ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
	defer cancel()
	list, err := s.source.bootstrap.LookUp(ctx, madns.DefaultResolver)
	s.source.current.Store(list)
	s.source.SetContacts(list.Heartbeat)
	if err != nil {
		return err.Error()
	}
	return ""
}
