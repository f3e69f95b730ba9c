package fetch

import (
	"math"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// negligible absorbs the rounding in sums of expected fragments.
const negligible = 0.01

// A round turns the fetches that can go now into calls, as few as may be. It
// runs under Fetcher.mu.
type round struct {
	*Fetcher
	now        time.Time
	window     int
	batchBytes int
	routes     map[ring.Range][]*source
	calls      []*call
	diverted   map[detourGroup][]keys.Hash

	rttSum    time.Duration // of the sources estimated
	estimated int
}

// schedule advances every fetch that is ready, and as much of the backlog as the
// window will soon have room for.
func (f *Fetcher) schedule() {
	if len(f.ready)+len(f.backlog) == 0 || f.ctx.Err() != nil {
		return
	}
	window := f.client.Window()
	// The backlog is let go a quarter of a window at a time, since calls that
	// replaced finished ones one by one would shrink to a fragment each.
	limit := window + window/4
	if f.inFlight > window {
		limit = 0
		if len(f.ready) == 0 {
			return
		}
	}
	r := &round{Fetcher: f, now: time.Now(), window: window, batchBytes: f.client.BatchBytes(), routes: map[ring.Range][]*source{}}
	for _, b := range f.ready {
		b.ready = false
		r.advance(b)
	}
	f.ready = nil
	for len(f.backlog) > 0 && (f.backlog[0].begun || f.inFlight < limit) {
		b := f.backlog[0]
		f.backlog[0], f.backlog = nil, f.backlog[1:]
		if !b.begun {
			b.begun, b.guessed = true, true
			r.advance(b)
		}
	}
	r.startDetours()
	for _, c := range r.calls {
		c.source.calls = [2]*call{}
		f.running.Go(func() { f.perform(c) })
	}
}

// advance asks for whatever b still lacks, or ends it if nobody is left to ask.
func (r *round) advance(b *fetch) {
	if b.finished || b.busy {
		return
	}
	if b.abandoned() {
		if b.calls == 0 {
			r.finish(b, keys.Block{}, net.ErrClosed) // which nobody hears
		}
		return
	}
	if r.divert(b) {
		return
	}
	if b.candidates == nil && b.tries == 0 {
		if route, ok := r.overlay.Cached(b.key); ok {
			b.addCandidates(r.sourcesOf(route), 0)
		}
	}
	for i := range b.candidates {
		r.estimateCost(b.candidates[i].source)
	}
	// A holder that had the whole window to send would count as two round trips
	// further away. That moves load off it before its queue shows in its RTT.
	perByte := 2 * float64(r.rttSum) / float64(max(r.estimated, 1)) / float64(r.window)
	for need := b.shortfall(); need > negligible; need = b.shortfall() {
		position := b.choose(perByte)
		if position < 0 {
			break
		}
		r.ask(b, position, min(b.offer(&b.candidates[position]), int(math.Ceil(need))))
	}
	switch {
	case b.expected > negligible:
	case b.decodable():
		// It was waiting for more pieces, from calls that are now late.
		jobs := r.followUp(b, nil)
		r.running.Go(func() { r.decodeAll(jobs) })
	case r.escalate(b):
	case b.calls == 0:
		r.finish(b, keys.Block{}, b.failure())
	}
}

func (r *round) sourcesOf(route ring.Route) []*source {
	sources := r.routes[route.Range]
	if sources == nil {
		sources = r.resolve(route)
		r.routes[route.Range] = sources
	}
	return sources
}

func (f *Fetcher) resolve(route ring.Route) []*source {
	sources := make([]*source, len(route.Nodes))
	for i, node := range route.Nodes {
		sources[i] = f.source(node)
	}
	return sources
}

// ask adds a want to the call being filled for b's candidate at position.
func (r *round) ask(b *fetch, position, count int) {
	cand := &b.candidates[position]
	priority := net.Background
	if b.urgent {
		priority = net.Waiting
	}
	budget, expect := count*fullFragment, count*int(r.meanFragment)
	if b.size > 0 {
		size := erasure.FragmentSize(b.size)
		count = min(count, max(1, r.batchBytes/size))
		budget, expect = count*max(size, fullFragment), count*size
	}
	c := cand.calls[priority]
	if c == nil || c.Expect+expect > r.batchBytes || c.Budget+budget > maxBudget || len(c.Wants) == maxWants {
		c = newCall(cand.source, priority)
		cand.calls[priority] = c
		r.calls = append(r.calls, c)
	}
	credit := float64(count)
	if cand.state == unasked {
		credit = cand.credit(count)
	}
	c.Wants = append(c.Wants, holder.Want{Key: b.key, Count: uint8(count), Except: b.except(cand)})
	c.slots = append(c.slots, slot{b, position, credit})
	c.Bulky = c.Bulky || holder.IsBulky(b.size)
	c.Budget += budget
	c.Expect += expect
	cand.state, cand.call = asked, c
	cand.load += expect
	r.inFlight += expect
	b.calls++
	b.expected += credit
}
