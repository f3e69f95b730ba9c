package nearby

import (
	"context"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// AnswerWith replaces the sharer's answers to every request for blocks.
func (s *Sharer) AnswerWith(h net.Handler) {
	s.ep.Handle(opQuery, net.Anyone, h)
	s.ep.Handle(opFetch, net.Anyone, h)
}

// Demand asks another sharer to fetch a block, whether or not it is a neighbour.
func (s *Sharer) Demand(ctx context.Context, of netip.AddrPort, key keys.Hash) (int, error) {
	found, err := call(ctx, s.ep, of, opFetch, question{keys: []keys.Hash{key}})
	return len(found), err
}
