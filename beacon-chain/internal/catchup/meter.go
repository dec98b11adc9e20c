package catchup

import (
	"math"
	"sync"
	"time"
)

// memory is about how far back the rate of a running answer looks. An early burst must not hide a later drip.
const memory = time.Second

func fade(over time.Duration) float64 { return math.Exp(-over.Seconds() / memory.Seconds()) }

// Meter counts the bytes of an answer as they come. It is safe for concurrent use.
type Meter struct {
	started time.Time

	mu      sync.Mutex
	bytes   int
	stopped time.Time
	// recent counts the bytes too, each with a weight that has faded until addedAt.
	recent  float64
	addedAt time.Time
}

// Add counts bytes that have come.
func (m *Meter) Add(bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bytes += bytes
	m.recent = m.recent*fade(time.Since(m.addedAt)) + float64(bytes)
	m.addedAt = time.Now()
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

// bytesPerSecond is the mean for an answer that has ended, and the recent rate for one that is running.
// No answer is taken for shorter than the hedge delay, since a burst says little of a peer.
func (m *Meter) bytesPerSecond() float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.stopped.IsZero() {
		return float64(m.bytes) / max(m.stopped.Sub(m.started), hedgeDelay).Seconds()
	}
	remembered := memory.Seconds() * (1 - fade(max(m.age(), hedgeDelay)))
	return m.recent * fade(time.Since(m.addedAt)) / remembered
}
