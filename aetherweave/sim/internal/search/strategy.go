package search

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Strategy is a plan against one victim, and the network that suits the plan. The zero value does nothing.
type Strategy struct {
	nat, linkRounds float64

	// The adversary keeps to the first conduct for longer than usual by waits rounds, and then to the second.
	first, second conduct
	waits         float64
	// These take it back to the first: for every other period, or while it holds less than so many times f.
	period, ratchet float64
	// restartAfter counts from the change of conduct.
	restartAfter float64
	// These shares of its stake are deposited and withdrawn at that change.
	deposits, unstakes float64
}

// conduct is how the adversary acts in one round. Its shares are of its own stakers, or of the honest ones
// that can be reached.
type conduct struct {
	silent, idle, withholds float64
	refuses, stalls         float64
	hangsUp, hangUpAfter    float64
	floods, claims, relays  float64

	// The rest need control of the victim's network.
	dropsCalls, dropsSweeps, dropsDials float64
	hides, cutsLinks, resetsAfter       float64
}

// gene is one choice in a strategy. A value of 0 is always allowed, and does nothing.
type gene struct {
	name   string
	value  *float64
	values []float64
	// words takes the value as a percentage if it has %.0f%%, as it is if it has %v, and otherwise not.
	words   string
	network bool
}

var (
	shares = []float64{0.25, 0.5, 0.75, 1}
	// A drop is most dangerous just short of what is noticed.
	drops = []float64{0.2, 0.35, 0.5, 0.65, 0.8, 1}
	yes   = []float64{1}
)

func (s *Strategy) worldGenes() []gene {
	return []gene{
		{name: "nat", value: &s.nat, values: []float64{0.5}, words: "%.0f%% of honest nodes are behind NAT"},
		{name: "link_rounds", value: &s.linkRounds, values: []float64{10, 180}, words: "honest links last %v rounds"},
	}
}

func (s *Strategy) timingGenes() []gene {
	return []gene{
		{name: "waits", value: &s.waits, values: []float64{20}, words: "waits %v rounds more before it changes its conduct"},
		{name: "period", value: &s.period, values: []float64{1, 2, 4, 10}, words: "goes back and forth every %v rounds"},
		{name: "ratchet", value: &s.ratchet, values: []float64{1, 1.25, 1.5}, words: "goes back whenever it holds under %v f"},
		{name: "restart", value: &s.restartAfter, values: []float64{1, 4, 10}, words: "sees the victim restart %v rounds after the change"},
		{name: "deposits", value: &s.deposits, values: shares, words: "deposits %.0f%% of its stake only at the change"},
		{name: "unstakes", value: &s.unstakes, values: shares, words: "withdraws %.0f%% of its stake at the change"},
	}
}

func (c *conduct) genes(prefix string) []gene {
	genes := []gene{
		{name: "silent", value: &c.silent, values: shares, words: "leaves %.0f%% of the victim's calls to it unanswered"},
		{name: "idle", value: &c.idle, values: shares, words: "keeps %.0f%% of its own records from everyone"},
		{name: "withholds", value: &c.withholds, values: yes, words: "withholds honest records"},
		{name: "relays", value: &c.relays, values: []float64{0.5, 1}, words: "hands the victim every record for %.0f%% of its two tables"},
		{name: "refuses", value: &c.refuses, values: shares, words: "refuses %.0f%% of the victim's dials"},
		{name: "stalls", value: &c.stalls, values: shares, words: "demands a claim for %.0f%% of them"},
		{name: "hangs_up", value: &c.hangsUp, values: shares, words: "hangs up on %.0f%% of its links"},
		{name: "hang_up_after", value: &c.hangUpAfter, values: []float64{1, 2, 4, 8}, words: "lets a link stand %v rounds before it hangs up"},
		{name: "floods", value: &c.floods, values: yes, words: "fills honest nodes with free keys"},
		{name: "claims", value: &c.claims, values: yes, words: "claims places at the nodes that it fills"},
		{name: "drops_calls", value: &c.dropsCalls, values: drops, words: "drops calls to %.0f%% of the honest", network: true},
		{name: "drops_sweeps", value: &c.dropsSweeps, values: drops, words: "drops the long answers of %.0f%% of the honest", network: true},
		{name: "drops_dials", value: &c.dropsDials, values: drops, words: "drops dials to %.0f%% of the honest", network: true},
		{name: "hides", value: &c.hides, values: yes, words: "keeps those whose calls it drops from all other nodes", network: true},
		{name: "cuts_links", value: &c.cutsLinks, values: drops, words: "resets links to %.0f%% of the honest", network: true},
		{name: "resets_after", value: &c.resetsAfter, values: []float64{1, 2, 3, 6}, words: "lets a link stand %v rounds before it resets it", network: true},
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

// drawn returns a random strategy, in any of the networks alike.
func drawn(random *rand.Rand, network bool) (s Strategy) {
	s.mutate(random, randomGenes, network)
	for _, g := range s.worldGenes() {
		values := append([]float64{0}, g.values...)
		*g.value = values[random.IntN(len(values))]
	}
	return s
}

// mutate draws so many genes anew. Half become 0, which keeps strategies short, and a quarter go all out.
func (s *Strategy) mutate(random *rand.Rand, count int, network bool) {
	genes := slices.DeleteFunc(s.genes(), func(g gene) bool { return g.network && !network })
	for range count {
		g := genes[random.IntN(len(genes))]
		some, most := g.values[random.IntN(len(g.values))], g.values[len(g.values)-1]
		*g.value = [...]float64{0, 0, some, most}[random.IntN(4)]
	}
}

const doesNothing = "nothing"

// Code is what Parse reads.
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
		if err != nil || (value != 0 && !slices.Contains(genes[i].values, value)) {
			return s, fmt.Errorf("%s is %q, and must be 0 or one of %v", name, text, genes[i].values)
		}
		*genes[i].value = value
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
