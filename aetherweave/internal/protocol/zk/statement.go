package zk

import (
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/groth16"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

const (
	stakeInputs = 3
	shareInputs = 6
)

// StakeClaim returns the statement that key holds a stake under root, with its proof.
func StakeClaim(key *keys.PublicKey, root staketree.Root, proof *groth16.Proof) groth16.Claim {
	x, y := key.Coordinates()
	return groth16.Claim{Inputs: []field.Element{x, y, field.Element(root)}, Proof: proof}
}

// ShareClaim returns the statement that the commit's share lies on key's line for its round, with its proof.
func ShareClaim(key *keys.PublicKey, network wire.NetworkID, commit *wire.Commit) groth16.Claim {
	x, y := key.Coordinates()
	return groth16.Claim{Proof: &commit.Proof, Inputs: []field.Element{
		x, y, field.Element(network), field.FromUint64(uint64(commit.Round)), field.Element(commit.ReqCom), commit.Share,
	}}
}

func stakeSignals(secret *keys.Secret, root staketree.Root, path staketree.Path) groth16.Signals {
	x, y := secret.Public().Coordinates()
	isRightChild := make([]field.Element, staketree.Depth)
	for level := range isRightChild {
		isRightChild[level] = field.FromUint64(uint64(path.Index >> level & 1))
	}
	return groth16.Signals{
		"netPk":        {x, y},
		"root":         {field.Element(root)},
		"sk":           {secret.Scalar()},
		"siblings":     path.Siblings[:],
		"isRightChild": isRightChild,
	}
}

func shareSignals(secret *keys.Secret, network wire.NetworkID, commit *wire.Commit) groth16.Signals {
	x, y := secret.Public().Coordinates()
	return groth16.Signals{
		"netPk":   {x, y},
		"network": {field.Element(network)},
		"round":   {field.FromUint64(uint64(commit.Round))},
		"reqCom":  {field.Element(commit.ReqCom)},
		"share":   {commit.Share},
		"sk":      {secret.Scalar()},
	}
}
