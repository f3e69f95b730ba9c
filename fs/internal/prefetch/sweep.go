package prefetch

import (
	"slices"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// An area is the files of a directory and, if deep, those of all beneath it.
type area struct {
	dir  *inode.Node
	deep bool
}

func (a area) is(other area) bool { return a.dir.Number == other.dir.Number && a.deep == other.deep }

// A sweep fetches the heads of an area's files, in the order of the tree.
type sweep struct {
	area
	budget
	keepalive *keepalive
	marks     marks
	current   uint64        // the inode number of the file that its reader is in
	announced bool          // by its reader, who may then open files in any order
	running   bool          // neither finished nor waiting for its reader
	wake      chan struct{} // signalled when the reader has moved

	// Only the sweep's goroutine uses these.
	batch    []merkle.Span
	unsent   int64 // the cost of batch
	sendFrom int64 // the cost at which batch is sent
}

func cost(n *inode.Node) int64 {
	if !n.Mode.IsRegular() {
		return fileCost
	}
	return fileCost + min(n.Size, headBytes)
}

// opening records the first read of a file and reports whether a sweep has
// fetched it. If none has, it may start one.
func (p *Prefetcher) opening(file *inode.Node) (swept bool) {
	if last := p.files.last; last != nil && inode.Compare(last, file) == 0 {
		return false
	}
	p.files.add(file)
	p.sweeps = slices.DeleteFunc(p.sweeps, func(s *sweep) bool { return !s.keepalive.alive() })
	for _, s := range slices.Backward(p.sweeps) {
		if mark, ok := s.marks.get(file.Number); ok {
			s.reached(file, mark)
			return true
		}
	}

	if walk := (area{p.files.scope, p.files.deep}); p.files.isWalk(p.Loading()) {
		// A sweep that is running will catch up. One that waits has lost its
		// reader, who skipped more than it was ahead by.
		if s := p.sweepOf(walk); s == nil || !s.running {
			credit := max(p.files.takeCredit(), minBatch)
			if s == nil && p.files.skips == 0 {
				credit = max(credit, sweepStart)
			}
			p.startSweep(walk, file, credit)
		}
	}
	return false
}

// sweeping reports whether a walk is reading files, for which a sweep fetches.
func (p *Prefetcher) sweeping() bool {
	return p.files.isWalk(p.Loading()) || slices.ContainsFunc(p.sweeps, func(s *sweep) bool { return s.announced && s.keepalive.alive() })
}

// keepSweeping renews the sweeps whose reader is busy with a large file.
func (p *Prefetcher) keepSweeping(file *inode.Node) {
	for _, s := range p.sweeps {
		if s.current == file.Number {
			s.keepalive.renew()
		}
	}
}

func (p *Prefetcher) sweepOf(a area) *sweep {
	for _, s := range p.sweeps {
		if s.is(a) {
			return s
		}
	}
	return nil
}

// reached records that the reader has come to a file with the given mark.
func (s *sweep) reached(file *inode.Node, mark int64) {
	s.current = file.Number
	s.use(cost(file), mark)
	s.keepalive.renew()
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// startSweep sweeps what follows reader in an area, in place of any earlier
// sweep of it.
func (p *Prefetcher) startSweep(a area, reader *inode.Node, credit int64) *sweep {
	old := slices.Index(p.sweeps, p.sweepOf(a))
	if old < 0 && len(p.sweeps) == maxSweeps {
		old = 0
	}
	if old >= 0 {
		p.sweeps[old].keepalive.end()
		p.sweeps = slices.Delete(p.sweeps, old, old+1)
	}
	s := &sweep{
		area: a, budget: budget{gain: sweepGain, credit: credit}, keepalive: p.newKeepalive(),
		current: reader.Number, running: true, wake: make(chan struct{}, 1), sendFrom: minBatch,
	}
	p.sweeps = append(p.sweeps, s)
	p.spawn(func() {
		p.sweepFrom(s, a.dir, reader)
		p.send(s)
		p.mu.Lock()
		defer p.mu.Unlock()
		s.running = false
	})
	return s
}

// sweepFrom sweeps what follows reader in dir, and reports whether to go on.
func (p *Prefetcher) sweepFrom(s *sweep, dir, reader *inode.Node) bool {
	if s.deep {
		p.mu.Lock()
		p.walking(s.dir, dir)
		p.mu.Unlock()
	}
	way := dir.Toward(reader)
	for e := range p.entries(s.keepalive.ctx, dir, reader) {
		if way != nil && e.Name < way.Name {
			continue
		}
		child := dir.Child(e)
		if way == nil || e.Name != way.Name {
			if !p.take(s, child) {
				return false
			}
		}
		if s.deep && child.IsDir() && !p.sweepFrom(s, child, reader) {
			return false
		}
	}
	return s.keepalive.alive()
}

// take adds n to the sweep once its budget allows, and reports whether to go on.
func (p *Prefetcher) take(s *sweep, n *inode.Node) bool {
	// After a wait, room for a whole batch keeps the sweep from following its
	// reader one file at a time.
	for waited := false; !p.admit(s, n, waited); waited = true {
		p.send(s)
		select {
		case <-s.wake:
		case <-s.keepalive.ctx.Done():
			return false
		}
	}
	if n.Mode.IsRegular() {
		s.batch = append(s.batch, merkle.Span{Entry: n.Entry, Length: headBytes})
	}
	s.unsent += cost(n)
	if s.unsent >= s.sendFrom {
		p.send(s)
		s.sendFrom = min(s.sendFrom+minBatch, batchBytes)
	}
	return s.keepalive.alive()
}

func (p *Prefetcher) admit(s *sweep, n *inode.Node, needRoom bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	limit := p.share()
	if needRoom {
		limit -= limit / (maxAhead / batchBytes)
	}
	s.running = s.open(limit)
	if s.running {
		s.marks.set(n.Number, s.spend(cost(n)))
	}
	return s.running
}

// send starts fetching the sweep's batch, once a slot is free.
func (p *Prefetcher) send(s *sweep) {
	batch, ctx := s.batch, s.keepalive.ctx
	s.batch, s.unsent = nil, 0
	if len(batch) == 0 {
		return
	}
	select {
	case p.slots <- struct{}{}:
		p.jobs.Go(func() { p.inSlot(func() { _ = p.reader.Prefetch(ctx, batch...) }) })
	case <-ctx.Done():
	}
}
