package alarm

// MaxDebt is B in docs/lottery.md. It adds B/L to the bound of 1/θ, where a ticket lasts L rounds.
const MaxDebt = 4

// Debt adds up by how much rounds have exceeded a limit. Unlike a Gauge it forgives no round, however deep its
// shortfall, since the proof of the bound needs every one.
type Debt struct {
	Owed   float64
	Raised bool
	// good counts the rounds in a row that were under the limit.
	good int
}

// Weigh ends a round. Its excess is negative if it was under the limit. Only rounds without an alarm of any kind pay
// the debt off, so an attacker cannot earn quiet rounds with loud ones.
func (d *Debt) Weigh(excess float64, otherAlarm bool) {
	d.good++
	if excess > 0 {
		d.good = 0
	}
	d.Raised = d.Owed+excess > MaxDebt || (d.Raised && d.good < Patience)
	switch {
	case d.Raised:
		d.Owed = MaxDebt
	case excess > 0 || !otherAlarm:
		d.Owed = max(d.Owed+excess, 0)
	}
}
