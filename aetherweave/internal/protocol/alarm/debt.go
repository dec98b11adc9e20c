package alarm

// MaxDebt is the debt above which the alarm is raised. docs/lottery.md calls it B. It adds B/L to the bound of 1/θ,
// where a ticket lasts L rounds.
const MaxDebt = 4

// Debt adds up by how much rounds have exceeded a limit. Unlike a Gauge it forgives no round, however deep its
// shortfall, since the proof of the bound needs every one.
type Debt struct {
	Owed   float64
	Raised bool
	// good counts the rounds in a row that were under the limit.
	good int
}

// Weigh adds a finished round's excess to the debt. The excess is negative if the round was under the limit. Only
// rounds without an alarm of any kind pay the debt off. Otherwise an attacker could use rounds under the alarm to earn
// credit for an attack that raises none.
func (d *Debt) Weigh(excess float64, otherAlarm bool) {
	d.good++
	if excess > 0 {
		d.good = 0
	}
	d.Raised = d.Owed+excess > MaxDebt || (d.Raised && d.good < ConfirmationRounds)
	switch {
	case d.Raised:
		d.Owed = MaxDebt
	case excess > 0 || !otherAlarm:
		d.Owed = max(d.Owed+excess, 0)
	}
}
