package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	"github.com/urfave/cli/v2"
)

const lockRetry = 20 * time.Millisecond

// markPath returns the path of a mark: a small file in which one run of the command leaves a note for the next.
func markPath(name string) string {
	dir, err := os.UserCacheDir()
	if err != nil {
		dir = os.TempDir()
	}
	return filepath.Join(dir, "aetherweave", name)
}

func leaveMark(path, text string) {
	if os.MkdirAll(filepath.Dir(path), 0o700) == nil {
		_ = os.WriteFile(path, []byte(text), 0o600)
	}
}

// lockNonces takes a file lock, so that commands on one wallet choose their nonces in turn. The lock is best effort,
// and commands on other machines do not see it. Without it, a command learns of a clash from the endpoint, which is
// slower.
func (p *payer) lockNonces(c *cli.Context) (unlock func()) {
	path := markPath(fmt.Sprintf("nonces-%x.lock", p.address[:8]))
	_ = os.MkdirAll(filepath.Dir(path), 0o700) // the lock then fails too
	lock := flock.New(path)
	ctx, cancel := context.WithTimeout(c.Context, c.Duration("timeout"))
	defer cancel()
	_, _ = lock.TryLockContext(ctx, lockRetry)
	return func() { _ = lock.Close() }
}
