package cli

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// typing runs a command on a terminal, at which those lines are typed.
func typing(t *testing.T, lines []string, args ...string) outcome {
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(t, err)
	defer keyboard.Close()
	require.NoError(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	require.NoError(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(t, err)
	defer terminal.Close()

	_, err = keyboard.WriteString(strings.Join(lines, "\n") + "\n")
	require.NoError(t, err)
	var stdout, stderr bytes.Buffer
	code := Main(append([]string{"aetherweave"}, args...), terminal, &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

func TestATypoThatOpensAWeakKeyDoesNotBecomeItsPassphrase(t *testing.T) {
	const right, typo = "grün-señal", "grün-senal"
	weak, err := os.ReadFile("../../../../aetherweave/internal/storage/keyfile/testdata/v1-accents.json")
	require.NoError(t, err)
	path := file(t, string(weak))
	reseal := []string{"key", "reseal", "--key", path, "--json"}

	typing(t, []string{typo, right}, reseal...).requireFailure(t, "the passphrases differ")
	typing(t, []string{right}, append(reseal, "--password-file", file(t, typo))...).requireFailure(t, "the passphrases differ")
	typing(t, []string{right, typo, right}, append(reseal, "--change")...).requireFailure(t, "the passphrases differ")
	unchanged, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, weak, unchanged)

	require.Equal(t, "encrypted", typing(t, []string{right, "gru\u0308n-sen\u0303al"}, reseal...).json(t)["sealing"])
	typing(t, []string{right}, "key", "show", "--key", path, "--json").json(t)
}
