package wire

import (
	"errors"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/field"
	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/staketree"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire/schema"
)

// maxTimestamp is in the year 36812. The bound keeps time arithmetic from overflowing.
const maxTimestamp = 1 << 40

var (
	errSlack        = errors.New("bytes that belong to no field")
	errZeroReqCom   = errors.New("commitment is zero")
	errSameReqCom   = errors.New("slash proof has one commitment twice")
	errTimestamp    = errors.New("timestamp out of range")
	errRefusalExtra = errors.New("refusal with contents")
)

// DecodeRequest decodes a request of version 1. It checks all that can be checked without curve arithmetic. Its errors
// wrap Malformed.
func DecodeRequest(data []byte) (*Request, error) {
	var in schema.Request
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	request := d.request(in.Network, in.Round, in.Seeds)
	for _, credentials := range in.Credentials {
		request.Credentials = d.credentials(in.Round, credentials)
	}
	return result(request, d.err)
}

// DecodeReservation decodes a reservation, with the checks and errors of DecodeRequest.
func DecodeReservation(data []byte) (*Request, error) {
	var in schema.Claim
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	request := d.request(in.Network, in.Round, nil)
	request.Reservation = (*Salt)(&in.Salt)
	request.Credentials = d.credentials(in.Round, in.Credentials)
	return result(request, d.err)
}

// DecodeIntroduction decodes an introduction, with the checks and errors of DecodeRequest.
func DecodeIntroduction(data []byte) (*Request, error) {
	var in schema.Introduction
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	request := d.request(in.Network, in.Round, in.Seeds)
	request.Introduction = d.record(in.Record)
	return result(request, d.err)
}

// DecodeResponse decodes a response, with the checks and errors of DecodeRequest.
func DecodeResponse(data []byte) (*Response, error) {
	var in schema.Response
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	response := &Response{Refusal: Refusal(in.Refusal)}
	d.require(response.Refusal == Accepted || len(in.Records)+len(in.SlashProofs) == 0, errRefusalExtra)
	for _, r := range in.Records {
		record := PeerRecord{Record: d.record(r.Record)}
		for _, c := range r.Commits {
			record.Commits = append(record.Commits, d.commit(c.Round, c.Share))
		}
		response.Records = append(response.Records, record)
	}
	for _, proof := range in.SlashProofs {
		response.SlashProofs = append(response.SlashProofs, d.slashProof(proof))
	}
	return result(response, d.err)
}

// DecodeSlashProof decodes a slash proof, with the checks and errors of DecodeRequest.
func DecodeSlashProof(data []byte) (*SlashProof, error) {
	var in schema.SlashProof
	var d decoder
	if !d.unmarshal(data, &in) {
		return nil, d.err
	}
	proof := d.slashProof(&in)
	return result(proof, d.err)
}

func result[Message Request | Response | SlashProof | Announcement | Delivery](message *Message, err error) (*Message, error) {
	if err != nil {
		return nil, err
	}
	return message, nil
}

// decoder converts the schema's types to this package's, and keeps the first fault that it meets.
type decoder struct{ err error }

type container interface {
	UnmarshalSSZ([]byte) error
	SizeSSZ() int
}

func (d *decoder) require(ok bool, cause error) {
	if !ok && d.err == nil {
		d.err = malformed(cause)
	}
}

func (d *decoder) unmarshal(data []byte, into container) bool {
	err := into.UnmarshalSSZ(data)
	d.require(err == nil, err)
	// fastssz skips bytes that an offset jumps over, which would give a message many encodings.
	d.require(err != nil || into.SizeSSZ() == len(data), errSlack)
	return d.err == nil
}

func (d *decoder) element(b [32]byte) field.Element {
	e, err := field.FromBytes(b)
	d.require(err == nil, err)
	return e
}

func (d *decoder) request(network [32]byte, round uint64, seeds [][]byte) *Request {
	request := &Request{Network: NetworkID(d.element(network)), Round: Round(round)}
	for _, seed := range seeds {
		request.Seeds = append(request.Seeds, Seed(seed))
	}
	return request
}

func (d *decoder) credentials(round uint64, in *schema.Credentials) *Credentials {
	opening := Opening{Position: in.Position}
	for _, node := range in.Path {
		opening.Path = append(opening.Path, [32]byte(node))
	}
	return &Credentials{Record: d.record(in.Record), Commit: d.commit(round, in.Share), Opening: opening}
}

func (d *decoder) record(in *schema.NetRecord) *NetRecord {
	d.require(in.Timestamp < maxTimestamp, errTimestamp)
	return &NetRecord{
		NetPk:      in.NetPk,
		StakeRoot:  staketree.Root(d.element(in.StakeRoot)),
		StakeProof: in.StakeProof,
		Timestamp:  int64(in.Timestamp),
		Address:    in.Address,
		Signature:  in.Signature,
	}
}

func (d *decoder) commit(round uint64, in *schema.Share) *Commit {
	d.require(in.ReqCom != [32]byte{}, errZeroReqCom)
	return &Commit{Round: Round(round), ReqCom: ReqCom(d.element(in.ReqCom)), Share: d.element(in.Value), Proof: in.Proof}
}

func (d *decoder) slashProof(in *schema.SlashProof) *SlashProof {
	d.require(in.First.ReqCom != in.Second.ReqCom, errSameReqCom)
	return &SlashProof{NetPk: in.NetPk, First: d.commit(in.Round, in.First), Second: d.commit(in.Round, in.Second)}
}
