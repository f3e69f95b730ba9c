package chord

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
)

// A finder makes lookups. It can finish any of them iteratively, when every
// reply comes from a node that it wrote to, and so works behind NAT.
type finder struct {
	ep        *net.Endpoint
	access    net.Access
	avoid     netip.AddrPort    // a member's own address
	recursion *routes.Recursion // nil for iterative lookups only
}

// A step is news of one call: that it is late, or how it ended.
type step struct {
	late  bool
	from  netip.AddrPort
	reply findReply
	err   error
}

// A search is one lookup under way.
type search struct {
	finder
	next    frontier
	calls   sync.WaitGroup
	steps   chan step
	asked   map[netip.AddrPort]bool
	pending int

	mailbox  uint64         // offered to each node asked, until one takes the question on
	posted   chan findReply // what came to it
	passedOn bool
	firstHop netip.AddrPort
}

// find returns a view that answers for the frontier's key. It asks one node at
// a time while they are prompt. For each that is late it asks two more, so a
// run of n dead nodes costs log n timeouts. After the first referral it pauses,
// if the question has been passed on, for the answer to be posted.
func (f finder) find(parent context.Context, next frontier) (view, error) {
	s := &search{finder: f, next: next, steps: make(chan step), asked: map[netip.AddrPort]bool{}}
	defer s.calls.Wait()
	ctx, cancel := context.WithTimeout(parent, lookupPatience)
	defer cancel()
	if f.recursion.Promising() {
		s.openMailbox(ctx)
	}
	v, err := s.run(ctx)
	switch {
	case err == nil:
		return v, nil
	case parent.Err() != nil:
		return view{}, parent.Err()
	}
	return view{}, fmt.Errorf("looking up %.12s at %d nodes: %w", next.key, len(s.asked), err)
}

func (s *search) run(ctx context.Context) (view, error) {
	cause := net.ErrUnreachable
	var pause <-chan time.Time
	for {
		if pause == nil {
			if s.askNext(ctx); s.pending == 0 {
				return view{}, cause
			}
		}
		var news step
		select {
		case news = <-s.steps:
		case answer := <-s.posted:
			s.recursion.Record(true)
			return *receive(s.ep, answer, s.firstHop).view, nil
		case <-pause:
			pause = nil
			continue
		case <-ctx.Done():
			return view{}, cause
		}
		if news.late {
			if pause == nil {
				s.askNext(ctx)
			}
			continue
		}
		s.pending--
		switch {
		case news.err == nil && news.reply.view != nil:
			if s.passedOn && pause == nil {
				s.recursion.Record(false)
			}
			return *news.reply.view, nil
		case news.err == nil:
			s.next.extend(news.reply, gaugeOf(s.ep))
			if s.mailbox != 0 {
				s.mailbox, s.passedOn, s.firstHop = 0, true, news.from
				pause = time.After(s.postPatience())
			}
		case errors.Is(news.err, net.ErrClosed):
			return view{}, news.err
		case errors.Is(news.err, net.ErrVersion):
			cause = news.err
		}
	}
}

// postPatience leaves time for a few hops, and for one of them to be late.
func (s *search) postPatience() time.Duration {
	usual := s.ep.Estimate(netip.AddrPort{}).RTT // of no node in particular
	return min(postFloor+3*usual, askPatience)
}

func (s *search) openMailbox(ctx context.Context) {
	box, key := s.ep.OpenMailbox(), s.next.key
	s.mailbox, s.posted = box.ID(), make(chan findReply, 1)
	s.calls.Go(func() {
		defer box.Close()
		body, err := box.Wait(ctx)
		if err != nil {
			return
		}
		if p, err := parse(body, readPosting); err == nil && p.answer.view.answers(key) {
			s.posted <- p.answer
		}
	})
}

func (s *search) askNext(ctx context.Context) {
	addr, ok := s.choose(s.next.question, s.next.order(), s.asked)
	if !ok {
		return
	}
	s.asked[addr] = true
	s.pending++
	if !s.passedOn {
		s.firstHop = addr // a posting may overtake the referral
	}
	req := findRequest{s.next.question, s.mailbox}
	report := func(news step) {
		select {
		case s.steps <- news:
		case <-ctx.Done():
		}
	}
	s.calls.Go(func() {
		reply, err := s.ask(ctx, addr, req, func() { report(step{late: true}) })
		report(step{from: addr, reply: reply, err: err})
	})
}

// choose returns the best address not yet asked, passing over those that are
// known to be silent while there are others. A strict question has only one
// node to answer it, which may have been merely late, so none is passed over.
func (f finder) choose(q question, order []netip.AddrPort, asked map[netip.AddrPort]bool) (best netip.AddrPort, ok bool) {
	if len(asked) >= maxAsked {
		return best, false
	}
	for _, addr := range order {
		if asked[addr] || addr == f.avoid {
			continue
		}
		if q.strict || !f.ep.Estimate(addr).Silent {
			return addr, true
		}
		if !ok {
			best, ok = addr, true
		}
	}
	return best, ok
}

// ask goes ahead of the window: a lookup is small, and transfers wait for it.
func (f finder) ask(ctx context.Context, addr netip.AddrPort, req findRequest, late func()) (findReply, error) {
	body, err := f.ep.Call(ctx, net.Request{
		To: addr, Op: opFind, Body: req.marshal(), Access: f.access,
		Priority: net.Control, Expect: expectView, Patience: askPatience, Late: late,
	})
	if err != nil {
		return findReply{}, err
	}
	reply, err := parse(body, readFindReply)
	switch {
	case err != nil:
		return findReply{}, fmt.Errorf("%s: %w", addr, err)
	case reply.view != nil && !reply.view.answers(req.key):
		return findReply{}, fmt.Errorf("%s: %w", addr, net.ErrMalformed)
	}
	return receive(f.ep, reply, addr), nil
}
