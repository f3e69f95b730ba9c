package holder

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// maxListed bounds the ranges of an [Inspection], and its links.
const maxListed = 1024

// An Inspection is a holder's status and its place in the overlay.
type Inspection struct {
	Status
	Ranges []ring.Range
	Links  []ring.Link
}

// SetOverlay gives the server the overlay to describe, once the node has joined.
func (s *Server) SetOverlay(overlay ring.Overlay) { s.overlay.Store(&overlay) }

func (s *Server) inspect([]byte) ([]byte, error) {
	in := Inspection{Status: s.ownStatus()}
	if overlay := s.overlay.Load(); overlay != nil {
		in.Ranges, in.Links = (*overlay).Ranges(), (*overlay).Links()
	}
	return in.marshal(), nil
}

func (in Inspection) marshal() []byte {
	ranges, links := in.Ranges[:min(len(in.Ranges), maxListed)], in.Links[:min(len(in.Links), maxListed)]
	b := wire.AppendBytes(nil, in.Status.marshal())
	b = binary.AppendUvarint(b, uint64(len(ranges)))
	for _, r := range ranges {
		b = append(append(b, r.First[:]...), r.Last[:]...)
	}
	b = binary.AppendUvarint(b, uint64(len(links)))
	for _, l := range links {
		b = wire.AppendAddr(append(b, l.ID[:]...), l.Addr)
		b = wire.AppendBytes(b, []byte(l.Role))
		b = binary.AppendUvarint(b, uint64(l.RTT.Microseconds()))
		b = append(b, 0)
		if l.Silent {
			b[len(b)-1] = 1
		}
	}
	return b
}

func parseInspection(body []byte) (in Inspection, err error) {
	r := wire.NewReader(body)
	in.Status, err = parseStatus(r.Bytes())
	if err != nil {
		return Inspection{}, err
	}
	for range r.Count(maxListed) {
		in.Ranges = append(in.Ranges, ring.Range{First: r.Hash(), Last: r.Hash()})
	}
	for range r.Count(maxListed) {
		in.Links = append(in.Links, ring.Link{
			Node: ring.Node{ID: r.Hash(), Addr: r.Addr()}, Role: string(r.Bytes()),
			RTT: time.Duration(r.Uvarint()) * time.Microsecond, Silent: r.Byte() != 0,
		})
	}
	r.Rest()
	return in, r.Finish()
}

// Inspect asks a holder how it is and whom it knows.
func (c *Client) Inspect(ctx context.Context, to ring.Node) (Inspection, error) {
	reply, err := c.call(ctx, to, net.Request{Op: opInspect, Expect: 4 << 10})
	if err != nil {
		return Inspection{}, err
	}
	in, err := parseInspection(reply)
	if err != nil {
		return Inspection{}, malformed(to)
	}
	return in, nil
}
