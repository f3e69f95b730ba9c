package chord

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A Reader looks keys up in a ring of which it is no part.
type Reader struct {
	Endpoint *net.Endpoint
	Peers    []netip.AddrPort
}

// Find returns key's route and the others that came with it. It starts from
// the nodes last known to hold key, and from any others known.
func (r Reader) Find(ctx context.Context, key keys.Hash, holders, others []space.Node) ([]space.Route, error) {
	f := finder{ep: r.Endpoint, access: net.Anyone}
	v, err := f.find(ctx, frontier{key: key, holders: holders, others: others, peers: r.Peers})
	if err != nil {
		return nil, err
	}
	return newTable(v).routes(), nil
}

// ParseIntroduction returns the routes in what [Member.Introduce] said at from.
func ParseIntroduction(from netip.AddrPort, data []byte) ([]space.Route, error) {
	reply, err := parse(data, readFindReply)
	if err != nil {
		return nil, err
	}
	if reply.view == nil {
		return nil, net.ErrMalformed
	}
	return newTable(reply.view.heardVia(from)).routes(), nil
}

// Find is like [Reader.Find], but also starts from the member's own tables.
func (m *Member) Find(ctx context.Context, key keys.Hash, holders, others []space.Node) ([]space.Route, error) {
	v, err := m.find(ctx, key, holders, others)
	if err != nil {
		return nil, err
	}
	return newTable(v).routes(), nil
}

func (m *Member) find(ctx context.Context, key keys.Hash, holders, others []space.Node) (view, error) {
	t, fingers := m.table.Load(), m.fingerList()
	own := refer(t.view, fingers, key)
	if own.view != nil {
		return t.view, nil
	}
	f := finder{ep: m.ep, access: net.Members, avoid: t.owner().Addr}
	return f.find(ctx, frontier{
		key:     key,
		holders: slices.Concat(own.holders, holders),
		others:  slices.Concat(t.nodes, fingers, others),
	})
}

func (m *Member) handleFind(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
	req, err := parse(body, readFindRequest)
	if err != nil {
		return nil, err
	}
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	return refer(t.view, m.fingerList(), req.key).marshal(), nil
}

// A finder makes iterative lookups. Every reply comes from a node that it
// wrote to, so they work behind NAT.
type finder struct {
	ep     *net.Endpoint
	access net.Access
	avoid  netip.AddrPort // a member's own address
}

// A step is news of one call: that it is late, or how it ended.
type step struct {
	late  bool
	reply findReply
	err   error
}

// find returns a view that answers for the frontier's key. It asks one node at
// a time while they are prompt. For each that is late it asks two more, so a
// run of n dead nodes costs log n timeouts.
func (f finder) find(parent context.Context, next frontier) (view, error) {
	var calls sync.WaitGroup
	defer calls.Wait()
	ctx, cancel := context.WithTimeout(parent, lookupPatience)
	defer cancel()

	steps := make(chan step)
	report := func(s step) {
		select {
		case steps <- s:
		case <-ctx.Done():
		}
	}
	asked := map[netip.AddrPort]bool{}
	pending := 0
	askNext := func() {
		addr, ok := f.choose(next.order(), asked)
		if !ok {
			return
		}
		asked[addr] = true
		pending++
		key := next.key
		calls.Go(func() {
			reply, err := f.ask(ctx, addr, key, func() { report(step{late: true}) })
			report(step{reply: reply, err: err})
		})
	}

	cause := net.ErrUnreachable
	for askNext(); pending > 0 && ctx.Err() == nil; askNext() {
		var s step
		select {
		case s = <-steps:
		case <-ctx.Done():
			continue
		}
		if s.late {
			askNext()
			continue
		}
		pending--
		switch {
		case s.err == nil && s.reply.view != nil:
			return *s.reply.view, nil
		case s.err == nil:
			next.extend(s.reply)
		case errors.Is(s.err, net.ErrClosed):
			return view{}, s.err
		case errors.Is(s.err, net.ErrVersion):
			cause = s.err
		}
	}
	if err := parent.Err(); err != nil {
		return view{}, err
	}
	return view{}, fmt.Errorf("looking up %.12s at %d nodes: %w", next.key, len(asked), cause)
}

// choose returns the best address not yet asked, passing over those that are
// known to be silent while there are others.
func (f finder) choose(order []netip.AddrPort, asked map[netip.AddrPort]bool) (best netip.AddrPort, ok bool) {
	if len(asked) >= maxAsked {
		return best, false
	}
	for _, addr := range order {
		if asked[addr] || addr == f.avoid {
			continue
		}
		if !f.ep.Estimate(addr).Silent {
			return addr, true
		}
		if !ok {
			best, ok = addr, true
		}
	}
	return best, ok
}

// ask goes ahead of the window: a lookup is small, and transfers wait for it.
func (f finder) ask(ctx context.Context, addr netip.AddrPort, key keys.Hash, late func()) (findReply, error) {
	body, err := f.ep.Call(ctx, net.Request{
		To: addr, Op: opFind, Body: findRequest{key}.marshal(), Access: f.access,
		Priority: net.Control, Expect: expectView, Patience: askPatience, Late: late,
	})
	if err != nil {
		return findReply{}, err
	}
	reply, err := parse(body, readFindReply)
	switch {
	case err != nil:
		return findReply{}, fmt.Errorf("%s: %w", addr, err)
	case reply.view == nil:
		return findReply{holders: widenAll(reply.holders, addr), closer: widenAll(reply.closer, addr)}, nil
	case !reply.view.answers(key):
		return findReply{}, fmt.Errorf("%s: %w", addr, net.ErrMalformed)
	}
	return findReply{view: new(reply.view.heardVia(addr))}, nil
}
