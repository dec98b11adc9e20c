package catchup

import (
	"sync"
	"time"
)

// Meter counts the bytes of an answer as they come. It is safe for concurrent use.
type Meter struct {
	started time.Time

	mu      sync.Mutex
	bytes   int
	stopped time.Time
}

// Add counts bytes that have come.
func (m *Meter) Add(bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bytes += bytes
}

// Stop marks the end of the answer, so that the time to verify it is not held against the peer.
func (m *Meter) Stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stopped.IsZero() {
		m.stopped = time.Now()
	}
}

func (m *Meter) age() time.Duration { return time.Since(m.started) }

func (m *Meter) received() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.bytes
}

func (m *Meter) flowing() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stopped.IsZero()
}

// bytesPerSecond takes no answer for shorter than the hedge delay, since a burst says little of a peer.
func (m *Meter) bytesPerSecond() float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	took := m.age()
	if !m.stopped.IsZero() {
		took = m.stopped.Sub(m.started)
	}
	return float64(m.bytes) / max(took, hedgeDelay).Seconds()
}
