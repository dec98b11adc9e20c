package locks

import (
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

func newUse(t *testing.T) KeyUse {
	use := KeyUse{Path: filepath.Join(t.TempDir(), "key.json"), Key: keys.Generate().NetPk()}
	require.NoError(t, os.WriteFile(use.Path, nil, 0o400))
	return use
}

func TestAKeyIsHeldByWhateverPathItIsReached(t *testing.T) {
	use := newUse(t)
	require.False(t, use.InUse())
	held, err := use.Take()
	require.NoError(t, err)
	requireRefused := func(suffix string, makePath func(from, to string) error) {
		other := use
		other.Path += suffix
		require.NoError(t, makePath(use.Path, other.Path))
		require.True(t, other.InUse(), suffix)
		_, err := other.Take()
		require.ErrorIs(t, err, ErrKeyInUse, suffix)
	}
	requireRefused(".copy", func(_, to string) error { return os.WriteFile(to, nil, 0o400) })

	// This is what a node in another network namespace sees.
	require.NoError(t, held.(closers)[0].Close())
	requireRefused(".symlink", os.Symlink)
	requireRefused(".link", os.Link)

	elsewhere := use
	elsewhere.Contract = common.Address{1}
	other, err := elsewhere.Take()
	require.NoError(t, err)
	require.NoError(t, other.Close())

	_ = held.Close()
	require.False(t, use.InUse())
}

func TestOfNodesThatStartTogetherOneRuns(t *testing.T) {
	use := newUse(t)
	winners := make(chan io.Closer, 8)
	var starts sync.WaitGroup
	for range cap(winners) {
		starts.Go(func() {
			if held, err := use.Take(); err == nil {
				winners <- held
			}
		})
	}
	starts.Wait()
	require.Len(t, winners, 1)
	require.NoError(t, (<-winners).Close())
}
