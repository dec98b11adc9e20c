package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
	"github.com/aetherweave/aetherweave/aetherweave/internal/network/transport/direct"
	"github.com/aetherweave/aetherweave/aetherweave/internal/protocol/wire"
)

// A peer that speaks only version 1 is not offered version 2 again for version1Memory.
const (
	version1Memory  = 6 * time.Hour
	version1Tracked = 1 << 14
)

// Fetcher turns an announcement into a response.
type Fetcher interface {
	Fetch(request *wire.Request, announcement *wire.Announcement, ask wire.Ask) (*wire.Response, error)
}

// CallNamed is Call for a request of version 2. It returns ErrUnsupported for a peer that lacks that version. Version 1
// costs many times the bytes. So only the peer's own word counts for that, inside a connection on which it has proved
// its key.
func (h *Host) CallNamed(ctx context.Context, to keys.NetPk, endpoint netip.AddrPort, request *wire.Request, maxRecords int, fetcher Fetcher) (*wire.Response, error) {
	if since, known := h.version1.Get(to); known && time.Since(since) < version1Memory {
		return nil, ErrUnsupported
	}
	response, err := h.callNamed(ctx, endpoint, h.openDirect(to, wire.NamedDirectProtocol), request, maxRecords, fetcher)
	if declined(err) {
		response, err = h.callNamed(ctx, endpoint, h.openMuxed(to, wire.NamedProtocol), request, maxRecords, fetcher)
	}
	if errors.Is(err, ErrUnsupported) {
		h.version1.Add(to, time.Now())
	}
	return response, err
}

// declined reports whether the peer has declined the direct protocol. No request has left then, so another attempt
// cannot be a duplicate.
func declined(err error) bool {
	return errors.Is(err, direct.ErrNotOffered) && !errors.Is(err, os.ErrDeadlineExceeded)
}

func (h *Host) callNamed(ctx context.Context, endpoint netip.AddrPort, open opener, request *wire.Request, maxRecords int, fetcher Fetcher) (response *wire.Response, err error) {
	payload, err := request.Encode()
	if err != nil {
		return nil, err
	}
	limit := wire.MaxAnnouncementSize(maxRecords)
	err = h.converse(ctx, endpoint, open, limit+wire.MaxResponseSize(maxRecords), func(stream io.ReadWriter) error {
		announcement, err := readAnnouncement(stream, payload, maxRecords)
		if err != nil {
			return err
		}
		response, err = fetcher.Fetch(request, announcement, askOn(stream))
		return err
	})
	return response, err
}

func readAnnouncement(stream io.ReadWriter, request []byte, maxRecords int) (*wire.Announcement, error) {
	payload, err := roundTrip(stream, wire.Frame(request), wire.MaxAnnouncementSize(maxRecords))
	if err != nil {
		return nil, err
	}
	announcement, err := wire.DecodeAnnouncement(payload)
	if err == nil && len(announcement.Records) > maxRecords {
		return nil, fmt.Errorf("%w: %d records, limit %d", wire.Oversized.Err(), len(announcement.Records), maxRecords)
	}
	return announcement, err
}

func askOn(stream io.ReadWriter) wire.Ask {
	return func(wants wire.Wants) (*wire.Delivery, error) {
		payload, err := roundTrip(stream, wire.Frame(wants.Encode()), wants.MaxDeliverySize())
		if err != nil {
			return nil, err
		}
		return wire.DecodeDelivery(payload)
	}
}

// offer is the responder's side of an exchange in version 2. It returns an error if the caller wants nothing and hangs
// up.
func offer(stream io.ReadWriter, key wire.NameKey, response *wire.Response) error {
	offered := wire.NewOffer(key, response)
	payload, err := offered.Encode()
	if err != nil {
		return err
	}
	items := len(offered.Records) + len(offered.SlashProofs)
	if items == 0 {
		return writeFrame(stream, payload)
	}
	wants, err := roundTrip(stream, wire.Frame(payload), items)
	if err != nil {
		return err
	}
	delivery, err := offered.Deliver(wire.DecodeWants(wants))
	if err != nil {
		return err
	}
	payload, err = delivery.Encode()
	if err != nil {
		return err
	}
	return writeFrame(stream, payload)
}
