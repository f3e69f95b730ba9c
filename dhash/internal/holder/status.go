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
	Census

	// Since it started.
	Repaired, RepairBytes    int64
	SentBytes, ReceivedBytes int64
	Lost                     int64 // records found missing or damaged in its store
}

// A Census counts content blocks by how safe they are on the holders within reach.
type Census struct {
	Tended     int64 // all of them
	Short      int64 // readable, and in want of repair
	Unreadable int64
	Survives   int64 // node losses, for the weakest that is readable
}

// Add makes c count other's blocks too.
func (c *Census) Add(other Census) {
	if other.Tended > other.Unreadable && (c.Tended == c.Unreadable || other.Survives < c.Survives) {
		c.Survives = other.Survives
	}
	c.Tended += other.Tended
	c.Short += other.Short
	c.Unreadable += other.Unreadable
}

// TakesNew reports whether the holder has room for new blocks.
func (s *Status) TakesNew() bool { return s.ForNew()-s.Bytes >= minRoom }

// numbers lists the fields in the order of the reply. Later ones follow, and may be absent.
func (s *Status) numbers() []*int64 {
	return []*int64{
		&s.Blocks, &s.Bytes, &s.Capacity, &s.Repaired, &s.RepairBytes,
		&s.SentBytes, &s.ReceivedBytes, &s.Tended, &s.Short, &s.Unreadable, &s.Survives,
	}
}

func (s *Server) ownStatus() Status {
	status := Status{ID: s.id, Usage: s.store.Usage(), Repaired: s.Repaired.Load(), RepairBytes: s.RepairBytes.Load()}
	status.Lost = s.store.Lost()
	if census := s.Census.Load(); census != nil {
		status.Census = *census
	}
	if s.endpoint != nil {
		traffic := s.endpoint.Stats()
		status.SentBytes, status.ReceivedBytes = traffic.SentBytes, traffic.ReceivedBytes
	}
	return status
}

func (s *Server) status([]byte) ([]byte, error) { return new(s.ownStatus()).marshal(), nil }

func (s *Status) marshal() []byte {
	b := append([]byte(nil), s.ID[:]...)
	for _, n := range s.numbers() {
		b = binary.AppendUvarint(b, uint64(*n))
	}
	return binary.AppendUvarint(b, uint64(s.Lost))
}

func parseStatus(body []byte) (Status, error) {
	r := wire.NewReader(body)
	status := Status{ID: r.Hash()}
	for _, n := range status.numbers() {
		*n = int64(r.Uvarint())
	}
	if r.More() { // Release 1 stops here.
		status.Lost = int64(r.Uvarint())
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
