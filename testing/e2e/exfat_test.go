//go:build long

package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
)

// mountStick mounts an exFAT image as a desktop does: every file belongs to one user, who is not root.
// It needs Debian's exfatprogs and exfat-fuse.
func mountStick(t *testing.T) string {
	image, stick := filepath.Join(t.TempDir(), "image"), t.TempDir()
	undo := func(argv ...string) {
		t.Cleanup(func() {
			output, err := exec.CommandContext(context.Background(), argv[0], argv[1:]...).CombinedOutput()
			require.NoError(t, err, string(output))
		})
	}
	device := shell(t, ".", `truncate -s 32M "$IMAGE"; mkfs.exfat "$IMAGE" >&2; losetup --find --show "$IMAGE"`, "IMAGE="+image)
	undo("losetup", "--detach", device)
	shell(t, ".", `mount.exfat-fuse -o uid=65534,gid=65534,umask=077 "$DEVICE" "$STICK"`, "DEVICE="+device, "STICK="+stick)
	undo("umount", stick)
	return stick
}

func TestAKeyAndANodeWorkOnAnExFATStick(t *testing.T) {
	dir := filepath.Join(mountStick(t), "data")
	path := filepath.Join(dir, "aetherweave", "key.json")
	_, stderr, err := tool(t, "key", "new", "--datadir="+dir)
	require.NoError(t, err, stderr)
	require.Error(t, os.Link(path, path+".link"), "this file system has hard links")
	key, err := aetherweave.LoadKey(path, "")
	require.NoError(t, err)

	// exFAT ignores case, so this is the same file.
	_, stderr, err = tool(t, "key", "new", "--key="+filepath.Join(filepath.Dir(path), "KEY.JSON"))
	require.Error(t, err)
	require.Contains(t, stderr, "never overwritten")

	chain := newChain(t, time.Now(), key.StakeID())
	chain.Commit()
	site := newSite(t, chain, aetherweave.GenerateKey()).with("datadir=" + dir)
	node := start(t, site.argv()...)
	require.NotContains(t, fmt.Sprint(site.protected().Problems), dir)
	second := start(t, newSite(t, chain, aetherweave.GenerateKey()).with("datadir="+dir).argv()...)
	require.NotZero(t, second.exitCode(t))
	require.Contains(t, second.output(), "another node is running")
	require.Zero(t, node.interrupt(t))
	require.FileExists(t, path+".networks")
	pools, err := filepath.Glob(filepath.Join(filepath.Dir(path), "pool-*.json"))
	require.NoError(t, err)
	require.Len(t, pools, 1)

	const passphrase = "a passphrase for the stick"
	passwordFile := filepath.Join(t.TempDir(), "password")
	require.NoError(t, os.WriteFile(passwordFile, []byte(passphrase), 0o600))
	_, stderr, err = tool(t, "key", "reseal", "--key="+path, "--new-password-file="+passwordFile)
	require.NoError(t, err, stderr)
	resealed, err := aetherweave.LoadKey(path, passphrase)
	require.NoError(t, err)
	require.Equal(t, key.NetPk(), resealed.NetPk())
}
