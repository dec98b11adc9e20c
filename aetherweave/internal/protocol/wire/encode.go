package wire

import "github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire/schema"

// Encode returns the request's SSZ, in the shape that its protocol takes.
func (r *Request) Encode() ([]byte, error) {
	var seeds [][]byte
	for i := range r.Seeds {
		seeds = append(seeds, r.Seeds[i][:])
	}
	switch r.Protocol() {
	case NamedProtocol:
		return r.encodeNamed(seeds)
	case ReservationProtocol:
		reservation := schema.Claim{Network: r.Network, Round: uint64(r.Round), Salt: *r.Reservation, Credentials: r.Credentials.schema()}
		return reservation.MarshalSSZ()
	case IntroductionProtocol:
		introduction := schema.Introduction{Network: r.Network, Round: uint64(r.Round), Seeds: seeds, Record: r.Introduction.schema()}
		return introduction.MarshalSSZ()
	}
	out := schema.Request{Network: r.Network, Round: uint64(r.Round), Seeds: seeds}
	if r.Credentials != nil {
		out.Credentials = []*schema.Credentials{r.Credentials.schema()}
	}
	return out.MarshalSSZ()
}

func (c *Credentials) schema() *schema.Credentials {
	out := &schema.Credentials{Record: c.Record.schema(), Share: c.Commit.share(), Position: c.Opening.Position}
	for i := range c.Opening.Path {
		out.Path = append(out.Path, c.Opening.Path[i][:])
	}
	return out
}

// Encode returns the response's SSZ.
func (r *Response) Encode() ([]byte, error) {
	out := schema.Response{Refusal: uint8(r.Refusal)}
	for _, record := range r.Records {
		out.Records = append(out.Records, record.schema())
	}
	for _, proof := range r.SlashProofs {
		out.SlashProofs = append(out.SlashProofs, proof.schema())
	}
	return out.MarshalSSZ()
}

// Encode returns the peer record's SSZ.
func (r PeerRecord) Encode() ([]byte, error) { return r.schema().MarshalSSZ() }

// Encode returns the slash proof's SSZ.
func (p *SlashProof) Encode() ([]byte, error) { return p.schema().MarshalSSZ() }

func (r *NetRecord) schema() *schema.NetRecord {
	return &schema.NetRecord{
		NetPk:      r.NetPk,
		StakeRoot:  r.StakeRoot,
		StakeProof: r.StakeProof,
		Timestamp:  uint64(r.Timestamp),
		Signature:  r.Signature,
		Address:    r.Address,
	}
}

func (c *Commit) share() *schema.Share {
	return &schema.Share{ReqCom: c.ReqCom, Value: c.Share, Proof: c.Proof}
}

func (r PeerRecord) schema() *schema.PeerRecord {
	out := &schema.PeerRecord{Record: r.Record.schema()}
	for _, commit := range r.Commits {
		out.Commits = append(out.Commits, &schema.Commit{Round: uint64(commit.Round), Share: commit.share()})
	}
	return out
}

func (p *SlashProof) schema() *schema.SlashProof {
	return &schema.SlashProof{NetPk: p.NetPk, Round: uint64(p.First.Round), First: p.First.share(), Second: p.Second.share()}
}

// Size is the length of a response's SSZ.
func (r *Response) Size() int {
	size := 9 + len(r.SlashProofs)*slashProofSize
	for _, peer := range r.Records {
		size += 8 + deliveredRecordSize + len(peer.Record.Address) + len(peer.Commits)*commitSize
	}
	return size
}
