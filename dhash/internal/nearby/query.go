package nearby

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

var errSlow = errors.New("too slow")

// Claims reports whether a neighbour may have a block, or should fetch it.
func (s *Sharer) Claims(key keys.Hash) bool {
	if s.alone.Load() {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.owner(key) != nil || s.nextHop(key, []id{s.self}) != nil
}

// Fetch follows the filters, and asks the owners for what that does not bring.
func (s *Sharer) Fetch(ctx context.Context, list []keys.Hash, urgent bool, deliver fetch.Deliver) {
	s.query(ctx, question{urgent, []id{s.self}, list}, func(asked []keys.Hash, found blockSet) {
		deliver(found.blocks(), nil)
		s.scatter(ctx, opFetch, question{urgent: urgent, keys: found.missing(asked)}, s.owner, func(asked []keys.Hash, found blockSet) {
			deliver(found.blocks(), found.missing(asked))
		})
	})
}

// query is one step of the query algorithm (Rhea and Kubiatowicz, II-C). Each
// key goes one way only, and is never tried on a second.
func (s *Sharer) query(ctx context.Context, q question, done func([]keys.Hash, blockSet)) {
	s.scatter(ctx, opQuery, q, func(key keys.Hash) *neighbour { return s.nextHop(key, q.visited) }, done)
}

// nextHop returns the nearest of the neighbours not yet visited whose filters
// match at the first level that any does. Levels that are beyond the hops left
// do not count. It is called with mu held.
func (s *Sharer) nextHop(key keys.Hash, visited []id) (best *neighbour) {
	m := markOf(key)
	for level := 0; level+len(visited) <= depth && best == nil; level++ {
		for to, l := range s.index.links {
			if !l.levels[level].matches(m) || slices.Contains(visited, to) {
				continue
			}
			if n := s.byID[to]; best == nil || n.rtt < best.rtt {
				best = n
			}
		}
	}
	return best
}

// owner returns the neighbour that fetches a block for all, or nil for the
// sharer itself. One that sees a still better owner asks that in turn; since the
// weight rises at each step, no two wait for each other. It is called with mu held.
func (s *Sharer) owner(key keys.Hash) (best *neighbour) {
	most, reach := weight(s.self, key), max(time.Duration(s.reach.Load())/ownerShare, leastReach)
	for _, n := range s.neighbours {
		if w := weight(n.id, key); w > most && n.rtt <= reach {
			best, most = n, w
		}
	}
	return best
}

// weight is the hash of rendezvous hashing: the finaliser of SplitMix64.
func weight(who id, key keys.Hash) uint64 {
	x := uint64(who) ^ prefixOf(key)
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// scatter puts each key of q to the neighbour chosen for it, if any, in
// batches. It calls done once for each batch, and returns after the last.
func (s *Sharer) scatter(ctx context.Context, op net.Op, q question, choose func(keys.Hash) *neighbour, done func([]keys.Hash, blockSet)) {
	groups := map[*neighbour][]keys.Hash{}
	s.mu.Lock()
	for _, key := range q.keys {
		n := choose(key)
		groups[n] = append(groups[n], key)
	}
	s.mu.Unlock()
	var calls sync.WaitGroup
	for n, list := range groups {
		if n == nil {
			calls.Go(func() { done(list, nil) })
			continue
		}
		for part := range slices.Chunk(list, maxBatch) {
			calls.Go(func() { done(part, s.ask(ctx, n, op, question{q.urgent, q.visited, part})) })
		}
	}
	calls.Wait()
}

// ask makes one call, and rates the neighbour by it.
func (s *Sharer) ask(ctx context.Context, n *neighbour, op net.Op, q question) blockSet {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(n.ctx, cancel)()
	// A query that is passed on has waited its turn at its source.
	if !q.urgent && len(q.visited) <= 1 {
		select {
		case n.calls <- struct{}{}:
			defer func() { <-n.calls }()
		case <-time.After(2 * q.wait()):
			s.drop(n, banSlow, errSlow)
			return nil
		case <-ctx.Done():
			return nil
		}
	}
	start := time.Now()
	found, err := call(ctx, s.ep, n.addr, op, q)
	// An owner that brings part of what it was asked for has a slow ring.
	took := time.Since(start)
	slow := took >= q.wait() && (op == opQuery || len(found) == 0)
	switch {
	case errors.Is(err, errFalse):
		s.drop(n, banCorrupt, err)
	case ctx.Err() != nil:
	case err != nil && took < 2*q.wait():
		s.drop(n, banSilent, err)
	case s.strike(n, start, slow):
		s.drop(n, banSlow, errSlow)
	}
	return found
}

// strike records whether a call was slow, and reports whether too many were.
// Calls that one stall held up together count once.
func (s *Sharer) strike(n *neighbour, began time.Time, slow bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slow {
		n.strikes = 0
	} else if !began.Before(n.struckAt) {
		n.strikes, n.struckAt = n.strikes+1, time.Now()
	}
	return n.strikes >= maxStrikes
}

// queried answers from the cache, and passes the rest on. It never asks the ring.
func (s *Sharer) queried(ctx context.Context, _ *neighbour, body []byte) ([]byte, error) {
	q, err := parseQuestion(body)
	if err != nil || len(q.visited) == 0 {
		return nil, net.ErrMalformed
	}
	found := blockSet{}
	if !s.supply.served.take(len(q.keys)) {
		return found.marshal(q.keys), nil
	}
	if rest := s.supply.look(found, q.keys); len(rest) > 0 {
		// Too short a wait to be taken for slowness of this sharer's own.
		ctx, cancel := context.WithTimeout(ctx, q.wait()*3/4)
		defer cancel()
		var mu sync.Mutex
		s.query(ctx, question{q.urgent, append(q.visited, s.self), rest}, func(_ []keys.Hash, more blockSet) {
			mu.Lock()
			defer mu.Unlock()
			maps.Copy(found, more)
		})
	}
	return found.marshal(q.keys), nil
}
