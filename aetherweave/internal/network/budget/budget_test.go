package budget

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

func source(i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, byte(i >> 8), byte(i)}), 32)
}

func TestAFloodOfStrangersStaysInTheShareAndTakesNothingFromKnownStakers(t *testing.T) {
	const share, duration = 0.1, 10 * time.Minute
	start := time.Now()
	b := New(share, start)
	b.Know(keys.NetPk{1}, source(0))
	strangers := 0
	for step := range int(duration / (10 * time.Millisecond)) {
		now := start.Add(time.Duration(step) * 10 * time.Millisecond)
		if step%30 == 0 {
			require.True(t, b.Admit(source(0), now))
			b.ChargeFor(source(0), time.Millisecond, now)
		} else if b.Admit(source(1+step%1000), now) {
			strangers++
			b.ChargeFor(source(1), time.Millisecond, now)
		}
	}
	require.InEpsilon(t, share*duration.Seconds(), b.Spent().Seconds(), 0.02)
	require.Greater(t, strangers, 1000)
	require.True(t, b.Admit(source(1), start.Add(duration+window)), "and it ends with the flood")
}

func TestKnownStakersAreHeldToTheShareToo(t *testing.T) {
	now := time.Now()
	b := New(0.03, now)
	b.Know(keys.NetPk{1}, source(0))
	admitted := 0
	for b.Admit(source(0), now) {
		admitted++
	}
	require.Equal(t, 100, admitted)
}

func TestAStakeVouchesForOneSourceAndMemoryIsBounded(t *testing.T) {
	b := New(1, time.Now())
	for i := range 100 {
		b.Know(keys.NetPk{1}, source(i))
	}
	require.Equal(t, map[netip.Prefix]int{source(99): 1}, b.sources)
	for i := range 2 * knownStakers {
		b.Know(keys.NetPk{byte(i), byte(i >> 8)}, source(i))
	}
	require.Len(t, b.sources, knownStakers)
}

func TestAFloodFromAFewRangesDoesNotShutOutAGuestFromAnother(t *testing.T) {
	start := time.Now()
	b := New(0.5, start)
	// 256 addresses in 8 ranges, each with a stake, and at the most that the transport lets through.
	for i := range 256 {
		b.Know(keys.NetPk{byte(i)}, source(i%8<<8|i/8))
	}
	admitted := 0
	for step := range 600 * 1024 {
		now := start.Add(time.Duration(step) * time.Second / 1024)
		if b.Admit(source(step%8<<8|step/8%32), now) {
			admitted++
		}
		if step%(10*1024) == 500 {
			require.True(t, b.Admit(source(100<<8), now))
		}
	}
	require.Less(t, admitted, 600*8*(knownRate+1))
}
