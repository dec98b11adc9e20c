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
	// An overlay that stays empty for so long beside a table is worth a warning.
	emptyOverlayPatience = time.Minute
)

func (s *Service) keepOverlay(ctx context.Context) {
	protected := true
	forgiven := time.Now()
	lastWell := time.Now()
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
			lastWell = time.Now()
			continue
		}

		s.host.Reconcile()
		s.host.ForgetGone()
		s.overlay.Maintain(ctx)
		s.source.rememberLinks(status.Round)
		switch {
		case len(s.source.slots.Peers()) > 0 || status.PrivateTable == 0:
			lastWell = time.Now()
		case time.Since(lastWell) >= emptyOverlayPatience:
			s.explainEmptyOverlay()
			lastWell = time.Now()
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

func (s *Service) keepSlots(ctx context.Context) {
	for !s.host.P2P.Started() {
		if !daemon.Tick(ctx) {
			return
		}
	}
	s.source.slots.Run(ctx)
}

// keepPlaces acts at once on a new connection, which may have been given another peer's place.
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

// explainEmptyOverlay gives the reason, which the alarm does not know.
func (s *Service) explainEmptyOverlay() {
	if table := s.source.Private(); len(table) > 0 {
		cause := cmp.Or(s.host.Objection(table[0]), errors.New("it cannot be dialled, or hangs up"))
		log.WithFields(logrus.Fields{"stakers": len(table), "example": cause}).Warn("Stakers have been found, but none is a consensus peer")
	}
}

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

// keepDenylist also ends the connections that were under way as the list changed.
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

func (s *Service) readDenylist() {
	wasWell := s.denylist.Problem() == nil
	if s.denylist.Read() {
		log.WithFields(logrus.Fields{"path": s.denylist.Path, "ranges": len(s.denylist.Ranges())}).Info("Read the denylist")
	}
	if problem := s.denylist.Problem(); problem != nil && wasWell {
		log.WithField("area", "denylist").Warn(problem)
	}
}
