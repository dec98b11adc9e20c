package slots

const (
	// Draws fail when under this part of what is expected connects. An attacker that lets only its own
	// connect leaves a third.
	leastConnecting = 0.55
	// The shortfall, in connections, at which chance is ruled out.
	poorShortfall = 6
	// The alarm waits for claims to have been tried, and for their links to settle.
	poorRoundsToAlarm = 5

	// The usual share is that of about so many draws, and is not known before the first few.
	rememberedDraws = 256
	learningDraws   = 16
)

// reach watches whether draws connect. It judges after every dial, since a round's dials could replace
// many links. A draw has connected only once its link has settled, or whoever can reset connections would
// let each honest one stand for a moment.
type reach struct {
	// answeredShare is what is expected by low: a peer that answers heartbeats takes connections too.
	answeredShare float64
	low           shortfall

	// Only a fall is cause for doubt. Where few have always connected, the old links are no better.
	draws, connections float64
	fall               shortfall

	poorRounds int
}

// shortfall is a cumulative-sum test.
type shortfall struct {
	sum  float64
	poor bool
}

func (s *shortfall) add(amount float64) {
	s.sum += amount
	s.poor = s.poor || s.sum >= poorShortfall
}

// endRound alone bounds the sum and clears the verdict, since a round's links all settle at once.
func (s *shortfall) endRound() {
	s.sum = min(max(s.sum, 0), poorShortfall)
	s.poor = s.poor && s.sum > 0
}

func (r *reach) failed()    { r.note(1, 0) }
func (r *reach) connected() { r.note(1, 1) }

// recovered is a draw that had failed, and has connected with a claim.
func (r *reach) recovered() { r.note(0, 1) }

func (r *reach) note(draws, connections float64) {
	r.low.add(leastConnecting*r.answeredShare*draws - connections)
	if r.draws >= learningDraws {
		r.fall.add(leastConnecting*min(r.connections/r.draws, 1)*draws - connections)
	}
	if r.fall.poor {
		return
	}
	fading := 1 - draws/rememberedDraws
	r.draws = r.draws*fading + draws
	r.connections = r.connections*fading + connections
}

func (r *reach) beginRound(answeredShare float64) {
	r.answeredShare = answeredShare
	r.low.endRound()
	r.fall.endRound()
	if r.low.poor || r.fall.poor {
		r.poorRounds++
	} else {
		r.poorRounds = 0
	}
}

func (r *reach) alarm() bool { return r.poorRounds >= poorRoundsToAlarm }
