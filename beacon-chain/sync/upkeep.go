package sync

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
)

const (
	placesInterval = 250 * time.Millisecond
	// emptyOverlayTimeout is how long the node may know stakers and have no overlay peer before it logs a warning.
	emptyOverlayTimeout = time.Minute
)

// keepOverlay does the periodic upkeep of the consensus peers, until ctx ends.
func (s *Service) keepOverlay(ctx context.Context) {
	protected := true
	forgiven := time.Now()
	lastHealthy := time.Now()
	for daemon.Tick(ctx) {
		if s.options.ForgiveEvery > 0 && time.Since(forgiven) >= s.options.ForgiveEvery {
			s.host.Forgive()
			forgiven = time.Now()
		}
		status := s.source.Status()
		if status.Protected != protected {
			protected = status.Protected
			logProtection(protected)
		}
		if !s.host.P2P.Started() {
			lastHealthy = time.Now()
			continue
		}

		s.host.Reconcile()
		s.host.ForgetGone()
		s.overlay.Maintain(ctx)
		s.source.rememberLinks(status.Round)
		switch {
		case len(s.source.lottery.Peers()) > 0 || status.PrivateTable == 0:
			lastHealthy = time.Now()
		case time.Since(lastHealthy) >= emptyOverlayTimeout:
			s.explainEmptyOverlay()
			lastHealthy = time.Now()
		}
	}
}

func logProtection(protected bool) {
	if protected {
		log.Info("Protected: the stake root is known, and peers now come from the private table")
	} else {
		log.Warn("Unprotected: peering with bootstrap contacts and remembered peers until the stake root is known")
	}
}

// runLottery draws and dials the overlay peers, from when Prysm's p2p service has started until ctx ends.
func (s *Service) runLottery(ctx context.Context) {
	for !s.host.P2P.Started() {
		if !daemon.Tick(ctx) {
			return
		}
	}
	s.source.lottery.Run(ctx)
}

// keepPlaces disconnects the peers that have lost their place. It runs periodically, and at once after each new
// connection, which may have been given another peer's place.
func (s *Service) keepPlaces(ctx context.Context) {
	arrivals := s.host.Arrivals()
	for {
		select {
		case <-ctx.Done():
			return
		case <-arrivals:
		case <-time.After(placesInterval):
		}
		s.overlay.MakeRoom()
	}
}

// explainEmptyOverlay logs why a known staker has not become a peer. The alarm cannot tell that reason.
func (s *Service) explainEmptyOverlay() {
	if table := s.source.Private(); len(table) > 0 {
		cause := cmp.Or(s.host.CheckCandidate(table[0]), errors.New("it cannot be dialled, or hangs up"))
		log.WithFields(logrus.Fields{"stakers": len(table), "example": cause}).Warn("Stakers have been found, but none is a consensus peer")
	}
}

// watchClock logs a warning when a change of the clock has stopped Prysm's slot tickers.
func (s *Service) watchClock(ctx context.Context) {
	var known error
	for daemon.Tick(ctx) {
		problem := s.timers.Problem()
		if problem != nil && known == nil {
			log.WithField("area", "clock").Warn(problem)
		}
		known = problem
	}
}

// keepDenylist rereads the denylist periodically, and closes the connections to denied addresses. It checks them at
// every tick, which also catches those that were still being set up when the list changed.
func (s *Service) keepDenylist(ctx context.Context) {
	for daemon.Tick(ctx) {
		s.readDenylist()
		if len(s.denylist.Ranges()) == 0 {
			continue
		}
		for _, conn := range s.host.P2P.Host().Network().Conns() {
			if s.denylist.DeniesMultiaddr(conn.RemoteMultiaddr()) {
				_ = conn.Close() // the peer may have been first
			}
		}
	}
}

// readDenylist rereads the denylist, and logs a change or a new problem.
func (s *Service) readDenylist() {
	wasValid := s.denylist.Problem() == nil
	if s.denylist.Read() {
		log.WithFields(logrus.Fields{"path": s.denylist.Path, "ranges": len(s.denylist.Ranges())}).Info("Read the denylist")
	}
	if problem := s.denylist.Problem(); problem != nil && wasValid {
		log.WithField("area", "denylist").Warn(problem)
	}
}
