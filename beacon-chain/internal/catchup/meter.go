package catchup

import (
	"math"
	"sync"
	"time"
)

// rateWindow is about how far back the rate of a running answer looks. It is short, so that an early burst cannot hide
// a later trickle.
const rateWindow = time.Second

// decay returns the weight that bytes of a given age still have.
func decay(over time.Duration) float64 { return math.Exp(-over.Seconds() / rateWindow.Seconds()) }

// Meter counts the bytes of an answer as they come. It is safe for concurrent use.
type Meter struct {
	started time.Time

	mu      sync.Mutex
	bytes   int
	stopped time.Time
	// recent is a count of the bytes in which older ones weigh less. It was last brought up to date at addedAt.
	recent  float64
	addedAt time.Time
}

// Add counts bytes that have come.
func (m *Meter) Add(bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.bytes += bytes
	m.recent = m.recent*decay(time.Since(m.addedAt)) + float64(bytes)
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

func (m *Meter) inProgress() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.stopped.IsZero()
}

// bytesPerSecond returns the mean rate of an answer that has ended, and the recent rate of one that is running. Every
// answer counts as lasting at least hedgeDelay, because a short burst says little about a peer.
func (m *Meter) bytesPerSecond() float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.stopped.IsZero() {
		return float64(m.bytes) / max(m.stopped.Sub(m.started), hedgeDelay).Seconds()
	}
	remembered := rateWindow.Seconds() * (1 - decay(max(m.age(), hedgeDelay)))
	return m.recent * decay(time.Since(m.addedAt)) / remembered
}
