package nearby

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// call asks another node for blocks, until the deadline. What it returns is
// verified, even with an error.
func call(ctx context.Context, ep *net.Endpoint, to netip.AddrPort, op net.Op, q question) (blockSet, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*q.wait())
	defer cancel()
	req := net.Request{To: to, Op: op, Priority: net.Background}
	if q.urgent {
		req.Priority = net.Waiting
	}
	found := blockSet{}
	for len(q.keys) > 0 {
		req.Body, req.Expect = q.marshal(), len(q.keys)*expectBytes
		reply, err := ep.Call(ctx, req)
		if err == nil {
			q.keys, err = found.absorb(reply, q.keys)
		}
		if err != nil {
			return found, err
		}
	}
	return found, nil
}

func (q question) wait() time.Duration {
	if q.urgent {
		return urgentWait
	}
	return prefetchWait
}

func (h blockSet) blocks() []keys.Block { return slices.Collect(maps.Values(h)) }

func (h blockSet) missing(list []keys.Hash) []keys.Hash {
	return slices.DeleteFunc(slices.Clone(list), func(key keys.Hash) bool {
		_, ok := h[key]
		return ok
	})
}

// A supply hands out a node's blocks, within its rates. Past them it says that
// it has none, which sends the asker to the ring.
type supply struct {
	Parts
	served, fetched allowance
}

func newSupply(parts Parts) *supply {
	return &supply{Parts: parts, served: allowance{rate: serveRate}, fetched: allowance{rate: fetchRate}}
}

// look adds to found what the cache has, and returns the other keys.
func (s *supply) look(found blockSet, list []keys.Hash) (rest []keys.Hash) {
	for _, key := range list {
		if block, ok := s.Cache.Get(key); ok {
			found[key] = block
		} else {
			rest = append(rest, key)
		}
	}
	return rest
}

// fetch answers a question, first getting into the cache what is not there.
func (s *supply) fetch(ctx context.Context, body []byte) ([]byte, error) {
	q, err := parseQuestion(body)
	if err != nil {
		return nil, err
	}
	found := blockSet{}
	if !s.served.take(len(q.keys)) {
		return found.marshal(q.keys), nil
	}
	if rest := s.look(found, q.keys); len(rest) > 0 && s.fetched.take(len(rest)) {
		ctx, cancel := context.WithTimeout(ctx, q.wait())
		defer cancel()
		// The asker learns why a block is missing when it tries the ring itself.
		if q.urgent {
			_, _ = s.Fetcher.Get(ctx, rest)
		} else {
			_ = s.Fetcher.Prefetch(ctx, rest)
		}
		if missed := s.look(found, rest); ctx.Err() == nil {
			s.fetched.fine(missCost * len(missed))
		}
	}
	return found.marshal(q.keys), nil
}

// An allowance is a token bucket that holds a second's worth.
type allowance struct {
	rate int

	mu   sync.Mutex
	paid time.Time // when what was taken will have been made up
}

func (a *allowance) take(count int) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	paid := now.Add(max(a.paid.Sub(now), 0) + time.Duration(count)*time.Second/time.Duration(a.rate))
	if paid.Sub(now) > time.Second {
		return false
	}
	a.paid = paid
	return true
}

// fine takes count even from an allowance that is spent.
func (a *allowance) fine(count int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.paid = a.paid.Add(time.Duration(count) * time.Second / time.Duration(a.rate))
}

// A banList is the nodes that are not dealt with for now.
type banList struct {
	mu    sync.Mutex
	until map[netip.AddrPort]time.Time
}

func (l *banList) add(addr netip.AddrPort, period time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.until == nil {
		l.until = map[netip.AddrPort]time.Time{}
	}
	if len(l.until) >= maxBanned {
		delete(l.until, slices.MinFunc(slices.Collect(maps.Keys(l.until)), func(a, b netip.AddrPort) int {
			return l.until[a].Compare(l.until[b])
		}))
	}
	if until := time.Now().Add(period); until.After(l.until[addr]) {
		l.until[addr] = until
	}
}

func (l *banList) has(addr netip.AddrPort) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Now().Before(l.until[addr])
}
