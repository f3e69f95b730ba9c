// Package lookup makes the calls of a lookup, for any overlay: whom to wait for,
// when to ask another, and how a question is passed on. What is asked, and who
// is worth asking, is up to the overlay.
package lookup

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

const (
	maxAsked = 128 // calls in one lookup

	// expectAnswer is the size of an answer with 57 nodes on IPv4, rounded up.
	expectAnswer = 3500

	// postFloor is the least wait for the answer to a recursive lookup. An
	// asker that has only called near nodes cannot tell how wide the ring is.
	postFloor = 200 * time.Millisecond

	askPatience = 2 * time.Second // for one step
	patience    = 10 * time.Second
)

// A Strategy is the overlay's part in one lookup: whom to ask, what to send, and what
// a reply means. Only one goroutine uses it.
type Strategy interface {
	// Order returns the addresses to ask, best first. Some may come twice.
	Order() []netip.AddrPort
	// Request returns the question. A mailbox, unless zero, lets it be passed on.
	Request(mailbox uint64) []byte
	// Take reads a reply, and reports whether it is the answer and not a referral.
	Take(reply []byte, from netip.AddrPort) (answered bool, err error)
}

// A Finder makes lookups. It can finish any of them iteratively, when every
// reply comes from a node that it wrote to, and so works behind NAT.
type Finder struct {
	Endpoint  *net.Endpoint
	Op        net.Op
	Access    net.Access
	Avoid     netip.AddrPort    // a member's own address
	Recursion *routes.Recursion // nil for iterative lookups only

	// Strict passes over no node for having been silent. It suits a question
	// that only one node can answer, which may have been merely late.
	Strict bool
}

// A step is news of one call: that it is late, or how it ended.
type step struct {
	late  bool
	from  netip.AddrPort
	reply []byte
	err   error
}

// A search is one lookup under way.
type search struct {
	Finder
	strategy Strategy
	calls    sync.WaitGroup
	steps    chan step
	asked    map[netip.AddrPort]bool
	pending  int

	mailbox  uint64      // offered to each node asked, until one takes the question on
	posted   chan []byte // what came to it
	passedOn bool
	firstHop netip.AddrPort
}

// Follow returns nil once strategy has taken its answer. It asks one node at
// a time while they are prompt. For each that is late it asks two more, so a
// run of n dead nodes costs log n timeouts. After the first referral it pauses,
// if the question has been passed on, for the answer to be posted.
func (f Finder) Follow(parent context.Context, strategy Strategy) error {
	s := &search{Finder: f, strategy: strategy, steps: make(chan step), asked: map[netip.AddrPort]bool{}}
	defer s.calls.Wait()
	ctx, cancel := context.WithTimeout(parent, patience)
	defer cancel()
	if f.Recursion.Promising() {
		s.openMailbox(ctx)
	}
	err := s.run(ctx)
	switch {
	case err == nil:
		return nil
	case parent.Err() != nil:
		return parent.Err()
	}
	return fmt.Errorf("lookup at %d nodes: %w", len(s.asked), err)
}

func (s *search) run(ctx context.Context) error {
	cause := net.ErrUnreachable
	var pause <-chan time.Time
	for {
		if pause == nil {
			if s.askNext(ctx); s.pending == 0 {
				return cause
			}
		}
		var news step
		select {
		case news = <-s.steps:
		case reply := <-s.posted:
			if answered, _ := s.strategy.Take(reply, s.firstHop); answered {
				s.Recursion.Record(true)
				return nil
			}
			continue
		case <-pause:
			pause = nil
			continue
		case <-ctx.Done():
			return cause
		}
		if news.late {
			if pause == nil {
				s.askNext(ctx)
			}
			continue
		}
		s.pending--
		answered, err := false, news.err
		if err == nil {
			answered, err = s.strategy.Take(news.reply, news.from)
		}
		switch {
		case answered:
			if s.passedOn && pause == nil {
				s.Recursion.Record(false)
			}
			return nil
		case err == nil && s.mailbox != 0:
			s.mailbox, s.passedOn, s.firstHop = 0, true, news.from
			pause = time.After(s.postPatience())
		case errors.Is(err, net.ErrClosed):
			return err
		case errors.Is(err, net.ErrVersion):
			cause = fmt.Errorf("%s: %w", news.from, net.ErrVersion)
		}
	}
}

// postPatience leaves time for a few hops, and for one of them to be late.
func (s *search) postPatience() time.Duration {
	usual := s.Endpoint.Estimate(netip.AddrPort{}).RTT // of no node in particular
	return min(postFloor+3*usual, askPatience)
}

func (s *search) openMailbox(ctx context.Context) {
	box := s.Endpoint.OpenMailbox()
	s.mailbox, s.posted = box.ID(), make(chan []byte, 1)
	s.calls.Go(func() {
		defer box.Close()
		body, err := box.Wait(ctx)
		if reply, intact := openPosting(body); err == nil && intact {
			s.posted <- reply
		}
	})
}

func (s *search) askNext(ctx context.Context) {
	addr, ok := s.choose(s.strategy.Order(), s.asked)
	if !ok {
		return
	}
	s.asked[addr] = true
	s.pending++
	if !s.passedOn {
		s.firstHop = addr // a posting may overtake the referral
	}
	report := func(news step) {
		select {
		case s.steps <- news:
		case <-ctx.Done():
		}
	}
	// It goes ahead of the window: a lookup is small, and transfers wait for it.
	req := net.Request{
		To: addr, Op: s.Op, Body: s.strategy.Request(s.mailbox), Access: s.Access, Priority: net.Control,
		Expect: expectAnswer, Patience: askPatience, Late: func() { report(step{late: true}) },
	}
	s.calls.Go(func() {
		reply, err := s.Endpoint.Call(ctx, req)
		report(step{from: addr, reply: reply, err: err})
	})
}

// choose returns the best address not yet asked, passing over those that are
// known to be silent while there are others.
func (f Finder) choose(order []netip.AddrPort, asked map[netip.AddrPort]bool) (best netip.AddrPort, ok bool) {
	if len(asked) >= maxAsked {
		return best, false
	}
	for _, addr := range order {
		if asked[addr] || addr == f.Avoid {
			continue
		}
		if f.Strict || !f.Endpoint.Estimate(addr).Silent {
			return addr, true
		}
		if !ok {
			best, ok = addr, true
		}
	}
	return best, ok
}
