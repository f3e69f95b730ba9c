package holder

import (
	"context"
	"encoding/binary"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// Status is how a holder is.
type Status struct {
	ID keys.Hash
	store.Usage
	Repaired, RepairBytes int64 // since it started
}

// TakesNew reports whether the holder has room for new blocks.
func (s *Status) TakesNew() bool { return s.ForNew()-s.Bytes >= minRoom }

// numbers lists the fields in the order of the reply. Later ones go at the end.
func (s *Status) numbers() []*int64 {
	return []*int64{&s.Blocks, &s.Bytes, &s.Capacity, &s.Repaired, &s.RepairBytes}
}

func (s *Server) status([]byte) ([]byte, error) {
	status := Status{s.id, s.store.Usage(), s.Repaired.Load(), s.RepairBytes.Load()}
	reply := status.ID[:]
	for _, n := range status.numbers() {
		reply = binary.AppendUvarint(reply, uint64(*n))
	}
	return reply, nil
}

func parseStatus(body []byte) (Status, error) {
	r := wire.NewReader(body)
	status := Status{ID: r.Hash()}
	for _, n := range status.numbers() {
		*n = int64(r.Uvarint())
	}
	r.Rest()
	return status, r.Finish()
}

// Status asks a holder how it is.
func (c *Client) Status(ctx context.Context, to ring.Node) (Status, error) {
	reply, err := c.call(ctx, to, net.Request{Op: opStatus, Priority: net.Control})
	if err != nil {
		return Status{}, err
	}
	return parseStatus(reply)
}
