package kurtosis

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/contracts/genesis"
)

const mockKurtosis = `#!/bin/sh
case "$1 $2" in
"enclave inspect") printf '%s\n' 'a1  cl-1-prysm-geth  http: 3500/tcp' 'b2  cl-2-prysm-geth' 'c3  vc-1-geth-prysm' 'd4  grafana' ;;
"port print") [ "$5" = http ] && echo "http://$4:1" || echo "$4:2" ;;
run*) seq 1000 ;;
esac
`

func TestARunEndsWithWhatAUserNeedsNext(t *testing.T) {
	mocks := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(mocks, "kurtosis"), []byte(mockKurtosis), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(mocks, "docker"), []byte("#!/bin/sh\n"), 0o700))
	t.Setenv("PATH", mocks+":"+os.Getenv("PATH"))
	t.Setenv("ENCLAVE", "mine")

	output, err := exec.CommandContext(t.Context(), "./run.sh").CombinedOutput()
	require.NoError(t, err, string(output))
	_, end, _ := strings.Cut(string(output), "1000\n\n")
	require.Equal(t, "Contract  "+strings.ToLower(genesis.Address().Hex())+`
cl-1-prysm-geth  API http://cl-1-prysm-geth:1  pprof http://cl-1-prysm-geth:2/debug/pprof/
cl-2-prysm-geth  API http://cl-2-prysm-geth:1  pprof http://cl-2-prysm-geth:2/debug/pprof/
Grafana   http://grafana:1
Status    kurtosis service exec mine cl-1-prysm-geth 'aetherweave status'
Stop      kurtosis enclave rm -f mine
`, end)
}
