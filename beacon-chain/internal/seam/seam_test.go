package seam

import (
	"testing"

	"github.com/OffchainLabs/prysm/v6/beacon-chain/node"
	"github.com/OffchainLabs/prysm/v6/beacon-chain/p2p"
	"github.com/OffchainLabs/prysm/v6/runtime/version"
	"github.com/stretchr/testify/require"
)

func TestPrysmStillHasOurFields(t *testing.T) {
	_, err := Services(&node.BeaconNode{})
	require.NoError(t, err)
	_, err = PrivateKey(&p2p.Service{})
	require.NoError(t, err)
	require.NoError(t, SetListener(&p2p.Service{}, nil))
	SetVersion("v1")
	require.Equal(t, "v1", version.SemanticVersion(), "version.gitTag has moved")
}

func TestAMovedFieldIsNamed(t *testing.T) {
	_, err := read[int](&p2p.Service{}, "privKey")
	require.ErrorContains(t, err, "p2p.Service.privKey of type int")
	_, err = read[int](&p2p.Service{}, "gone")
	require.ErrorContains(t, err, "p2p.Service.gone")
}
