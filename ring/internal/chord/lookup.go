package chord

import (
	"context"
	"net/netip"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
)

// A finder makes Chord lookups, for a member or a reader.
type finder struct {
	ep        *net.Endpoint
	access    net.Access
	avoid     netip.AddrPort    // a member's own address
	recursion *routes.Recursion // nil for iterative lookups only
}

// find returns a view that answers for the frontier's key.
func (f finder) find(ctx context.Context, next frontier) (view, error) {
	t := &strategy{ep: f.ep, next: next}
	err := lookup.Finder{
		Endpoint: f.ep, Op: opFind, Access: f.access, Avoid: f.avoid, Recursion: f.recursion, Strict: next.strict,
	}.Follow(ctx, t)
	return t.answer, err
}

// A strategy is Chord's [lookup.Strategy].
type strategy struct {
	ep     *net.Endpoint
	next   frontier
	answer view
}

func (t *strategy) Order() []netip.AddrPort { return t.next.order() }

func (t *strategy) Request(mailbox uint64) []byte {
	return findRequest{t.next.question, mailbox}.marshal()
}

func (t *strategy) Take(body []byte, from netip.AddrPort) (bool, error) {
	reply, err := codec.Parse(body, readFindReply)
	switch {
	case err != nil:
		return false, err
	case reply.view == nil:
		t.next.extend(receive(t.ep, reply, from), lookup.EstimatorOf(t.ep))
		return false, nil
	case !reply.view.answers(t.next.key):
		return false, net.ErrMalformed
	}
	t.answer = *receive(t.ep, reply, from).view
	return true, nil
}
