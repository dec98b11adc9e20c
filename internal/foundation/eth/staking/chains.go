package staking

import "math/big"

var publicChains = map[string]string{
	"1": "Ethereum mainnet", "5": "Goerli", "100": "Gnosis", "10200": "Chiado",
	"17000": "Holesky", "560048": "Hoodi", "11155111": "Sepolia",
}

// PublicChain names a public network that has a beacon chain, and returns "" for any other.
func PublicChain(chainID *big.Int) string { return publicChains[chainID.String()] }
