package unattended

import (
	"bufio"
	"fmt"
	"io"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

func TestALogWhoseReaderStallsHoldsNothingUpAndComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, pipe := io.Pipe()
		log := &Writer{Out: pipe}
		for i := range 1000 {
			fmt.Fprintln(log, "stalled", i)
		}
		lines := bufio.NewScanner(reader)
		require.True(t, lines.Scan())
		require.Equal(t, "stalled 0", lines.Text())
		synctest.Wait()

		fmt.Fprintln(log, "back")
		require.True(t, lines.Scan())
		require.Equal(t, "back", lines.Text())

		require.NoError(t, reader.Close())
		synctest.Wait()
		_, err := fmt.Fprintln(log, "gone")
		require.NoError(t, err)
	})
}
