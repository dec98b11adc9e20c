package core

import "math"

// A key of the slice is in about s² of the tables that the node may ask, and one of them is enough. So the node calls
// in a secret order, and stops once the answers bring hardly anything new. An answer can add to the slice, but never
// take from it. An attacker's answers can therefore prolong a round. They can shorten it only by taking the place of
// honest answers.
const (
	// lateNewsShare is the share of a slice that the last answers may have brought when a round stops. About half as
	// much is then still missing.
	lateNewsShare = 0.02
	// leastAnswersJudged protects a small network. There a few answers cover the slice, and they could all be an
	// attacker's.
	leastAnswersJudged = 16
)

// Result is what has become of a call.
type Result struct {
	Answered bool
	// Version1 is set if the peer speaks only version 1.
	Version1 bool
	// News is the response's entry in Reading.News.
	News int
}

// Progress follows a round's calls. It takes them in the order of the plan, so that no peer gains by answering
// early or late.
type Progress struct {
	size Size
	// ended holds the calls that have ended while an earlier one is still open, by position.
	ended map[int]endedCall
	// judged counts the calls before the first open one.
	judged int
	// news holds the running total of new stakers after each answer to those calls.
	news     []int
	expected tally
}

type endedCall struct {
	Result
	expected bool
}

// NewProgress returns the progress of a round in which no call has ended.
func NewProgress(size Size) Progress {
	return Progress{size: size, ended: map[int]endedCall{}, news: []int{0}}
}

// Note takes a call's result. Each call is noted once, in any order.
func (p *Progress) Note(call Call, result Result) {
	p.ended[call.Position] = endedCall{Result: result, expected: call.Expected}
	for next, ok := p.ended[p.judged]; ok; next, ok = p.ended[p.judged] {
		delete(p.ended, p.judged)
		p.judged++
		if next.expected {
			p.expected.note(next.Answered)
		}
		if next.Answered {
			p.news = append(p.news, p.news[len(p.news)-1]+next.News)
		}
	}
}

// Settled reports whether the last answers have brought hardly anything new.
func (p *Progress) Settled() bool {
	last := len(p.news) - 1
	first := last - p.size.AnswersJudged()
	return first >= 0 && float64(p.news[last]-p.news[first]) <= p.size.LateNews()
}

// AnswersJudged is how many of the last answers Settled looks at. So many tables hold a key once, on average.
func (s Size) AnswersJudged() int { return max(int(math.Ceil(1/s.Density())), leastAnswersJudged) }

// LateNews is how many new keys those answers may have brought in a round that is settled.
func (s Size) LateNews() float64 { return math.Floor(lateNewsShare * s.Expected) }
