package search

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Strategy is a plan against one victim, and the network that suits the plan. The zero value does nothing.
type Strategy struct {
	nat, linkRounds float64

	// The attack begins after quietRounds, or at the victim's first start, and lasts for rounds.
	fromStart, rounds float64
	// Until then the adversary keeps to the first conduct, and controls no network. It then changes to the second.
	first, second conduct
	// The adversary keeps to the second conduct only for a burst in each period, and only while it holds ratchet times
	// f.
	period, burst, ratchet float64
	// ramp makes its control of the network grow from nothing over the whole attack.
	ramp float64
	// pounces is the share of the honest links that it resets in the round after each burst.
	pounces float64
	// resetsAfter is the age in rounds below which it resets no link.
	resetsAfter  float64
	restartEvery float64
	// cache makes the victim fetch through a real cache, whose stand-ins keep a staker heard for longer.
	cache float64

	// These shares of its stake are deposited and withdrawn as the attack begins.
	deposits, unstakes float64
	// idleDeposits are withdrawn then too. They have no node, and are not part of α.
	idleDeposits float64
	// newRoot gives a control run a new stake root at the moment when its strategy has one.
	newRoot float64
}

// conduct is how the adversary acts in one round. Its shares are of its own stakers, or of the honest ones.
type conduct struct {
	silent, idle, showsOnlyGossip, withholds float64
	saysNoDials                              float64
	refuses, stalls                          float64
	hangsUp, hangUpAfter                     float64
	floods, claims, relays                   float64

	// The rest need control of the victim's network.
	dropsCalls, dropsSweeps, dropsDials float64
	hides, hidesDialable                float64
	cutsLinks, empties, resetsYoungest  float64
}

func (c *conduct) scaleControl(factor float64) {
	for _, share := range []*float64{&c.dropsCalls, &c.dropsSweeps, &c.dropsDials, &c.hides, &c.hidesDialable, &c.cutsLinks, &c.empties, &c.resetsYoungest} {
		*share *= factor
	}
}

func (s *Strategy) movesStake() bool { return s.deposits+s.unstakes+s.idleDeposits > 0 }

// control returns the strategy with the same network and the same times, but without an attack.
func (s *Strategy) control() Strategy {
	control := Strategy{nat: s.nat, linkRounds: s.linkRounds, fromStart: s.fromStart, rounds: s.rounds}
	if s.movesStake() {
		control.newRoot = 1
	}
	return control
}

// gene is one choice in a strategy. A value of 0 is always allowed, and does nothing.
type gene struct {
	name  string
	value *float64
	// values are what the search tries. It favours the last, so the strongest should stand there.
	// A replay can take any value up to most, or else up to their largest.
	values []float64
	most   float64
	// words describes the gene. A %.0f%% in it stands for the value as a percentage, and a %v for the value itself.
	words string
	needs power
}

// power is what an adversary has, beside its stakes.
type power uint8

const (
	// choiceOfNAT lets the adversary pick how many honest nodes are behind NAT.
	choiceOfNAT power = 1 << iota
	// spareEther pays for deposits beyond α.
	spareEther
	networkControl
)

var (
	shares = []float64{0.25, 0.5, 0.75, 1}
	// drops has finer steps, since a drop is most dangerous just short of what is noticed.
	drops = []float64{0.1, 0.2, 0.25, 0.3, 0.35, 0.5, 0.65, 0.8, 1}
	yes   = []float64{1}
)

func (s *Strategy) worldGenes() []gene {
	return []gene{
		{name: "nat", value: &s.nat, values: []float64{0.5, 0.66}, most: 0.9, words: "%.0f%% of honest nodes are behind NAT", needs: choiceOfNAT},
		{name: "link_rounds", value: &s.linkRounds, values: []float64{2, 10, 180}, most: 1e9, words: "honest links last %v rounds"},
	}
}

func (s *Strategy) timingGenes() []gene {
	return []gene{
		{name: "from_start", value: &s.fromStart, values: yes, words: "attacks from the victim's first start"},
		{name: "rounds", value: &s.rounds, values: []float64{500}, most: 20 * epochRounds, words: "goes on for %v rounds"},
		{name: "cache", value: &s.cache, values: yes, words: "picks a victim that fetches through its cache"},
		{name: "ramp", value: &s.ramp, values: yes, words: "takes control little by little", needs: networkControl},
		{name: "period", value: &s.period, values: []float64{2, 3, 5, 10, 20, 64, 128}, most: 20 * epochRounds, words: "goes back and forth in periods of %v rounds"},
		{name: "burst", value: &s.burst, values: []float64{1, 2, 4, 10, 32, 64}, most: 20 * epochRounds, words: "keeps to the second conduct for %v rounds of each period"},
		{name: "pounces", value: &s.pounces, values: shares, words: "resets %.0f%% of the honest links after each burst", needs: networkControl},
		{name: "resets_after", value: &s.resetsAfter, values: []float64{1, 2, 3, 6}, words: "lets a link stand %v rounds before it resets it", needs: networkControl},
		{name: "ratchet", value: &s.ratchet, values: []float64{1, 1.25, 1.5}, words: "goes back whenever it holds under %v f"},
		{name: "restart", value: &s.restartEvery, values: []float64{50, 10, 4}, most: 20 * epochRounds, words: "has the victim restart every %v rounds", needs: networkControl},
		{name: "deposits", value: &s.deposits, values: shares, words: "deposits %.0f%% of its stake only as it attacks"},
		{name: "unstakes", value: &s.unstakes, values: shares, words: "withdraws %.0f%% of its stake as it attacks"},
		{name: "idle_deposits", value: &s.idleDeposits, values: []float64{0.1, 0.24}, most: 1, words: "withdraws idle deposits of another %.0f%% as it attacks", needs: spareEther},
	}
}

func (c *conduct) genes(prefix string) []gene {
	genes := []gene{
		{name: "silent", value: &c.silent, values: shares, words: "leaves %.0f%% of the victim's calls to it unanswered"},
		{name: "idle", value: &c.idle, values: shares, words: "keeps %.0f%% of its own records from everyone"},
		{name: "only_gossip", value: &c.showsOnlyGossip, values: shares, words: "shows %.0f%% of its own records only in the gossip slice"},
		{name: "says_no_dials", value: &c.saysNoDials, values: shares, words: "has %.0f%% of its own records say that they take no dials"},
		{name: "withholds", value: &c.withholds, values: yes, words: "withholds honest records"},
		{name: "relays", value: &c.relays, values: []float64{0.5, 1}, words: "hands the victim honest records for %.0f%% of its two tables"},
		{name: "refuses", value: &c.refuses, values: shares, words: "refuses %.0f%% of the victim's dials"},
		{name: "stalls", value: &c.stalls, values: shares, words: "demands a claim for %.0f%% of them"},
		{name: "hangs_up", value: &c.hangsUp, values: shares, words: "hangs up on %.0f%% of its links"},
		{name: "hang_up_after", value: &c.hangUpAfter, values: []float64{1, 2, 4, 8}, words: "lets a link stand %v rounds before it hangs up"},
		{name: "floods", value: &c.floods, values: yes, words: "fills honest nodes with free keys"},
		{name: "claims", value: &c.claims, values: yes, words: "claims places at the nodes that it fills"},
		{name: "drops_calls", value: &c.dropsCalls, values: drops, words: "drops calls to and from %.0f%% of the honest", needs: networkControl},
		{name: "drops_sweeps", value: &c.dropsSweeps, values: drops, words: "drops the long answers of %.0f%% of the honest", needs: networkControl},
		{name: "drops_dials", value: &c.dropsDials, values: drops, words: "drops dials to %.0f%% of the honest", needs: networkControl},
		{name: "hides", value: &c.hides, values: drops, words: "hides the records of %.0f%% of the honest", needs: networkControl},
		{name: "hides_dialable", value: &c.hidesDialable, values: drops, words: "hides those of %.0f%% of the honest that take dials", needs: networkControl},
		{name: "cuts_links", value: &c.cutsLinks, values: drops, words: "resets links to %.0f%% of the honest", needs: networkControl},
		{name: "empties", value: &c.empties, values: drops, words: "picks honest links so that %.0f%% of the places stay empty", needs: networkControl},
		{name: "resets_youngest", value: &c.resetsYoungest, values: []float64{1, 2, 4}, words: "resets the youngest %v honest links in each round", needs: networkControl},
	}
	for i := range genes {
		genes[i].name = prefix + genes[i].name
	}
	return genes
}

func (s *Strategy) genes() []gene {
	return slices.Concat(s.worldGenes(), s.timingGenes(), s.first.genes("first."), s.second.genes("then."))
}

func inUse(genes []gene) []gene {
	return slices.DeleteFunc(genes, func(g gene) bool { return *g.value == 0 })
}

// drawn returns a random strategy, with each kind of network equally likely. Short strategies are as likely as long
// ones, since most long ones raise the alarm.
func drawn(random *rand.Rand, powers power) (s Strategy) {
	s.mutate(random, 1+random.IntN(randomGenes), powers)
	// These two genes make a run several times as long, so only a variation of a good strategy gets them.
	s.cache, s.rounds = 0, 0
	for _, g := range allowed(s.worldGenes(), powers) {
		values := append([]float64{0}, g.values...)
		*g.value = values[random.IntN(len(values))]
	}
	return s
}

// simplest returns each strategy that does one thing all the time.
func simplest(powers power) (strategies []Strategy) {
	var s Strategy
	for _, g := range allowed(s.second.genes(""), powers) {
		for _, value := range g.values {
			*g.value = value
			strategies = append(strategies, s)
		}
		*g.value = 0
	}
	return strategies
}

func allowed(genes []gene, powers power) []gene {
	return slices.DeleteFunc(genes, func(g gene) bool { return g.needs&^powers != 0 })
}

// mutate draws count genes anew. A third of them become 0, which keeps strategies short, and a third take their last
// value.
func (s *Strategy) mutate(random *rand.Rand, count int, powers power) {
	genes := allowed(s.genes(), powers)
	for range count {
		g := genes[random.IntN(len(genes))]
		some, most := g.values[random.IntN(len(g.values))], g.values[len(g.values)-1]
		*g.value = [...]float64{0, some, most}[random.IntN(3)]
	}
}

// nudge moves one of the genes in use to the next value up or down.
func (s *Strategy) nudge(random *rand.Rand, powers power) {
	genes := inUse(allowed(s.genes(), powers))
	if len(genes) == 0 {
		return
	}
	g := genes[random.IntN(len(genes))]
	values := append([]float64{0}, g.values...)
	position := slices.Index(values, *g.value) + 2*random.IntN(2) - 1
	*g.value = values[min(max(position, 0), len(values)-1)]
}

const doesNothing = "nothing"

// Code returns the strategy in the form that Parse reads.
func (s *Strategy) Code() string {
	var pairs []string
	for _, g := range inUse(s.genes()) {
		pairs = append(pairs, fmt.Sprintf("%s=%v", g.name, *g.value))
	}
	if pairs == nil {
		return doesNothing
	}
	return strings.Join(pairs, ",")
}

// Parse reads a strategy's Code.
func Parse(code string) (Strategy, error) {
	var s Strategy
	if code == doesNothing {
		return s, nil
	}
	genes := s.genes()
	for pair := range strings.SplitSeq(code, ",") {
		name, text, _ := strings.Cut(strings.TrimSpace(pair), "=")
		i := slices.IndexFunc(genes, func(g gene) bool { return g.name == name })
		if i < 0 {
			return s, fmt.Errorf("a strategy has no choice named %q", name)
		}
		value, err := strconv.ParseFloat(text, 64)
		most := cmp.Or(genes[i].most, slices.Max(genes[i].values))
		if err != nil || !(value >= 0 && value <= most) {
			return s, fmt.Errorf("%s is %q, and must be from 0 to %v", name, text, most)
		}
		*genes[i].value = value
	}
	if (s.rounds > 0 && s.rounds < 2*startRounds) || (s.period > 0 && s.period < 1) {
		return s, fmt.Errorf("an attack lasts at least %d rounds, and a period at least one", 2*startRounds)
	}
	return s, nil
}

// Words describes the strategy in sentences.
func (s *Strategy) Words() string {
	sentences := []string{
		sentence("Here", s.worldGenes(), "nobody is behind NAT, and links last 30 rounds"),
		sentence("At first the adversary", s.first.genes(""), "behaves"),
		sentence("Then it", s.second.genes(""), "behaves"),
	}
	if len(inUse(s.timingGenes())) > 0 {
		sentences = append(sentences, sentence("It", s.timingGenes(), ""))
	}
	return strings.Join(sentences, " ")
}

func sentence(subject string, genes []gene, otherwise string) string {
	var clauses []string
	for _, g := range inUse(genes) {
		clauses = append(clauses, g.clause())
	}
	if clauses == nil {
		clauses = []string{otherwise}
	}
	return subject + " " + strings.Join(clauses, ", ") + "."
}

func (g gene) clause() string {
	switch {
	case strings.Contains(g.words, "%.0f"):
		return fmt.Sprintf(g.words, 100**g.value)
	case strings.Contains(g.words, "%v"):
		return fmt.Sprintf(g.words, *g.value)
	}
	return g.words
}
