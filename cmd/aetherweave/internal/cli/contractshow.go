package cli

import (
	"fmt"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/urfave/cli/v2"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/contracts"
	"github.com/aetherweave/aetherweave/internal/foundation/base/units"
	"github.com/aetherweave/aetherweave/internal/foundation/eth/staking"
)

// contractReport is the JSON of 'contract show'. Its times are in seconds.
type contractReport struct {
	Contract        common.Address  `json:"contract"`
	ChainID         string          `json:"chain_id"`
	Version         staking.Version `json:"contract_version"`
	KnownCode       bool            `json:"known_code"`
	Poseidon        common.Address  `json:"poseidon"`
	UnitWei         string          `json:"stake_unit_wei"`
	RewardWei       string          `json:"slash_reward_wei"`
	StartTime       uint64          `json:"start_time"`
	EpochLength     uint32          `json:"epoch_length"`
	FreezeLength    uint32          `json:"freeze_length"`
	WithdrawalDelay uint32          `json:"withdrawal_delay"`
	RoundLength     uint32          `json:"round_length"`
	RecordExpiry    uint32          `json:"record_expiry"`
	TableFactor     uint8           `json:"s"`
	AcceptedRoots   uint8           `json:"d"`
	KeysHash        common.Hash     `json:"keys_hash"`
	DevelopmentKeys bool            `json:"development_keys"`
	Epoch           uint64          `json:"epoch"`
	Stakers         uint32          `json:"stakers"`
}

func showContract(c *cli.Context) error {
	address, err := addressFlag(c, "contract")
	if err != nil {
		return err
	}
	d, err := openContract(c, address)
	if err != nil {
		return err
	}
	r := d.fixedFacts()
	if r.Poseidon, err = d.Poseidon(d.at); err != nil {
		return err
	}
	r.Epoch = d.epochAt(d.head.Now())
	active, err := d.membersIn(r.Epoch)
	if err != nil {
		return err
	}
	r.Stakers = active.Stakers
	code := "that of this release or an earlier one"
	switch err := d.checkCode(); {
	case err == nil:
		r.KnownCode = true
	case codeOf(err) == codeWrongContract:
		code = "UNKNOWN: do not deposit"
	default:
		return err
	}
	rows := []row{{"Contract", fmt.Sprintf("%s on chain %d", d.describe(), d.chainID)}, {"Code", code}, {"Hasher", r.Poseidon.Hex()}}
	rows = append(rows, parameterRows(d.params, d.version)...)
	return report(c, r, append(rows, row{"Now", fmt.Sprintf("stake epoch %d, with %d stakers", r.Epoch, r.Stakers)})...)
}

func (d *deployment) fixedFacts() contractReport {
	p := d.params
	return contractReport{
		Contract:        d.address,
		ChainID:         d.chainID.String(),
		Version:         d.version,
		UnitWei:         p.StakeUnit.String(),
		RewardWei:       d.version.Reward(p.StakeUnit).String(),
		StartTime:       p.StartTime,
		EpochLength:     p.EpochLength,
		FreezeLength:    p.FreezeLength,
		WithdrawalDelay: p.WithdrawalDelay,
		RoundLength:     p.RoundLength,
		RecordExpiry:    p.RecordExpiry,
		TableFactor:     p.TableFactor,
		AcceptedRoots:   p.AcceptedRoots,
		KeysHash:        p.VerifyingKeysHash,
		DevelopmentKeys: namesDevelopmentKeys(p),
	}
}

// parameterRows lists the contract's parameters, none of which can change after deployment.
func parameterRows(p contracts.StakingParameters, version staking.Version) []row {
	seconds := func(count uint64) string { return fmt.Sprint(time.Duration(count) * time.Second) }
	start := "when it is mined"
	if p.StartTime > 0 {
		start = time.Unix(int64(p.StartTime), 0).UTC().Format(time.RFC3339)
	}
	keys := common.Hash(p.VerifyingKeysHash).Hex()
	if namesDevelopmentKeys(p) {
		keys += ", the development keys"
	}
	longestLock := uint64(p.AcceptedRoots)*uint64(p.EpochLength) + uint64(p.WithdrawalDelay)
	return []row{
		{"Stake unit", units.FormatEther(p.StakeUnit)},
		{"Slash reward", units.FormatEther(version.Reward(p.StakeUnit))},
		{"Start", start},
		{"Stake epoch", seconds(uint64(p.EpochLength))},
		{"Freeze", seconds(uint64(p.FreezeLength))},
		{"Withdrawal delay", seconds(uint64(p.WithdrawalDelay))},
		{"Unstake to claim", fmt.Sprintf("at most %.1f days", float64(longestLock)/(24*time.Hour).Seconds())},
		{"Round", seconds(uint64(p.RoundLength))},
		{"Record expiry", seconds(uint64(p.RecordExpiry))},
		{"Table factor s", fmt.Sprint(p.TableFactor)},
		{"Accepted roots d", fmt.Sprint(p.AcceptedRoots)},
		{"Proving keys", keys},
	}
}

// namesDevelopmentKeys reports whether a contract names the development proving keys. Releases have hashed the keys in
// two ways, so it checks for both hashes.
func namesDevelopmentKeys(p contracts.StakingParameters) bool {
	all, _ := aetherweave.KeysHash(nil) // only a ceremony's files can fail
	verifying, _ := aetherweave.VerifyingKeysHash(nil)
	return p.VerifyingKeysHash == all || p.VerifyingKeysHash == verifying
}
