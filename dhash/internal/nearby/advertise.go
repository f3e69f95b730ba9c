package nearby

import (
	"context"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

// cached notes blocks that have entered the cache. What it leaves out, the next
// scan finds.
func (s *Sharer) cached(blocks []keys.Block) {
	if s.alone.Load() || len(blocks) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, block := range blocks {
		if m := markOf(block.Key()); len(s.added) < len(m)*maxAdded {
			s.added = append(s.added, m[:]...)
		}
	}
	signal(s.news)
}

// advertise keeps the sharer's own filter true to its cache, and its links
// complete, until Close. A sharer that is alone does neither.
func (s *Sharer) advertise() {
	ticker := time.NewTicker(scanEvery)
	defer ticker.Stop()
	var scanned, flushed time.Time
	for {
		select {
		case <-s.news:
		case <-ticker.C:
			scanned = time.Time{}
		case <-s.ctx.Done():
			return
		}
		if s.alone.Load() {
			scanned = time.Time{}
			continue
		}
		var held *filter
		if scanned.IsZero() {
			held, scanned = s.scan(), time.Now()
		}
		s.mu.Lock()
		if held != nil {
			s.index.publish(s.index.own.without(held), false)
			s.index.publish(held.without(&s.index.own), true)
		}
		s.index.publish(s.added, true)
		s.added = s.added[:0]
		if time.Since(flushed) > flushEvery {
			s.index.flush()
			flushed = time.Now()
		}
		s.openLinks()
		s.wakeLinks()
		s.mu.Unlock()
		pause(s.ctx, batchDelay)
	}
}

// scan is how evictions are found: any process that shares the disk cache can
// cause them, and none is told.
func (s *Sharer) scan() *filter {
	held := new(filter)
	s.Cache.Prefixes(func(prefix uint64) {
		for _, bit := range markOfPrefix(prefix) {
			held[bit/64] |= 1 << (bit % 64)
		}
	})
	return held
}

// openLinks links to the nearest neighbours. It is called with mu held.
func (s *Sharer) openLinks() {
	for len(s.index.links) < wantLinks {
		var best *neighbour
		for _, n := range s.neighbours {
			if s.index.links[n.id] == nil && time.Since(n.refusedAt) > relinkAfter && (best == nil || n.rtt < best.rtt) {
				best = n
			}
		}
		if best == nil {
			return
		}
		s.index.open(best.id, opening)
	}
}

// wakeLinks is called with mu held.
func (s *Sharer) wakeLinks() {
	for to, l := range s.index.links {
		if l.pending() {
			signal(s.byID[to].wake)
		}
	}
}

// serveLink sends a neighbour its updates, in order, and checks that it is still there.
func (s *Sharer) serveLink(n *neighbour) {
	ticker := time.NewTicker(greetEvery)
	defer ticker.Stop()
	for {
		var err error
		select {
		case <-n.ctx.Done():
			return
		case <-n.wake:
			err = s.sendUpdates(n)
			if err == nil {
				pause(n.ctx, batchDelay)
			}
		case <-ticker.C:
			start := time.Now()
			err = s.greet(n.ctx, n.addr)
			if err == nil {
				s.mu.Lock()
				n.rtt = min(n.rtt, time.Since(start))
				s.mu.Unlock()
			}
		}
		if err != nil {
			s.drop(n, banSilent, err)
		}
	}
}

func (s *Sharer) sendUpdates(n *neighbour) error {
	for {
		s.mu.Lock()
		if l := s.index.links[n.id]; l != nil && l.overrun {
			s.index.open(n.id, opening)
		}
		l := s.index.links[n.id]
		if l == nil || !l.pending() {
			s.mu.Unlock()
			return nil
		}
		next := l.take()
		s.mu.Unlock()

		ctx, cancel := context.WithTimeout(n.ctx, upkeepWait)
		reply, err := s.ep.Call(ctx, net.Request{To: n.addr, Op: opUpdate, Body: next.marshal()})
		if cancel(); err != nil {
			return err
		}
		r := wire.NewReader(reply)
		linked := r.Count(1) == 1
		muted, err := parseList(r, maxMuted, readID)
		if err != nil {
			return err
		}
		s.mu.Lock()
		if l.mute(muted); !linked && s.index.links[n.id] == l {
			s.index.close(n.id)
			n.refusedAt = time.Now()
			signal(s.news)
		}
		s.mu.Unlock()
	}
}

// updated applies a batch. It replies whether the link stands, and with the
// sources that the sender should mute.
func (s *Sharer) updated(_ context.Context, n *neighbour, body []byte) ([]byte, error) {
	m, err := parseBatch(body)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	linked := s.index.links[n.id] != nil
	switch {
	case n.ctx.Err() != nil:
		return nil, errStranger
	case m.phase == opening && (linked || len(s.index.links) < maxLinks):
		s.index.open(n.id, answering)
	case !linked:
		return []byte{flag(false)}, nil
	case m.phase == answering:
		s.index.forget(n.id)
	}
	reply, muted := []byte{flag(true)}, map[id]bool{}
	for _, u := range m.updates {
		if s.index.receive(n.id, u) && !muted[u.source] && len(muted) < maxMuted {
			reply, muted[u.source] = appendIDs(reply, u.source), true
		}
	}
	s.wakeLinks()
	return reply, nil
}
