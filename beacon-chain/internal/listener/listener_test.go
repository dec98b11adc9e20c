package listener

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestPrysmsSearchIsShownNothingAndNeitherSpinsNorHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		started := time.Now()
		require.False(t, new(Listener).RandomNodes().Next())
		require.Equal(t, searchPause, time.Since(started))

		closed := new(Listener).RandomNodes()
		closed.Close()
		closed.Close()
		require.False(t, closed.Next())
		require.Equal(t, searchPause, time.Since(started))
	})
}
