// Package prefetch watches reads and listings and fetches what is likely to
// follow them.
//
// Three kinds of job run ahead of readers that keep an order: a stream within a
// file, a sweep across files, and a crawler across directories. For the others, a
// guesser ranks what is likely. When to start a job and how far it may go is decided
// by types that do no I/O: window, budget, the two walk detectors, model and pace.
// A job reports no failure, since the read that needs the block will try again and
// report its own.
package prefetch

import (
	"context"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/internal/sys/purpose"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Prefetcher fetches ahead for all readers of one tree. It is safe for
// concurrent use, and only Close blocks.
type Prefetcher struct {
	reader *merkle.Reader
	life   context.Context
	end    context.CancelFunc
	slots  chan struct{} // one for each batch in flight
	jobs   sync.WaitGroup

	mu      sync.Mutex // guards the fields below and those of every job
	streams []*stream  // the least recently read first
	sweeps  []*sweep   // the oldest first
	crawler *crawler
	listing listing
	files   fileWalkDetector
	dirs    dirWalkDetector
	guesser guesser
}

// New returns a Prefetcher that fills the caches behind reader.
func New(reader *merkle.Reader) *Prefetcher {
	life, end := context.WithCancel(purpose.With(context.Background(), purpose.Guess))
	return &Prefetcher{reader: reader, life: life, end: end, slots: make(chan struct{}, maxBatches)}
}

// Close cancels all fetching and waits for it to stop.
func (p *Prefetcher) Close() {
	p.mu.Lock()
	p.end()
	p.mu.Unlock()
	p.jobs.Wait()
}

// Reading announces a read of n bytes at off, which lie within file.
func (p *Prefetcher) Reading(file *inode.Node, off, n int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	swept := false
	if off == 0 {
		swept = p.opening(file)
	} else {
		p.keepSweeping(file)
	}
	if n < file.Size {
		p.advanceStream(file, off, n, swept)
	}
	if !p.sweeping() { // a walk reads every kind, and so teaches nothing
		now := time.Now()
		p.observe(func() { p.guesser.read(file, off, n, now) })
	}
}

// Waited announces that a reader has been kept since start, and is now served.
func (p *Prefetcher) Waited(start time.Time) {
	took := time.Since(start)
	if took < minWait {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.observe(func() { p.guesser.pace.waited(took) })
}

// Loading reports whether a program is being loaded over a link with a long delay.
func (p *Prefetcher) Loading() bool {
	return time.Since(time.Unix(0, p.guesser.loadedAt.Load())) < programMemory
}

// Listing announces a listing of dir from the given position.
func (p *Prefetcher) Listing(dir *inode.Node, from int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if from > 0 {
		p.dirs.last = now
		p.listAhead(dir, from)
		return
	}
	if p.dirs.add(dir, now) {
		p.walking(p.dirs.scope, dir)
	} else {
		p.fetchFirstSubdirs(dir)
	}
}

// ExpectListing fetches dir, which is about to be listed or searched, and its
// first subdirectories.
func (p *Prefetcher) ExpectListing(dir *inode.Node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tryBatch(func() { _ = p.reader.PrefetchDirs(p.life, dir.Entry) })
	p.fetchFirstSubdirs(dir)
}

// ExpectTree announces that every file beneath dir is about to be read, in the
// order of the tree.
func (p *Prefetcher) ExpectTree(dir *inode.Node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.startSweep(area{dir, true}, dir, maxAhead)
	s.announced = true
}

// spawn runs job in a goroutine that Close waits for. The caller holds p.mu, so
// none starts once Close is waiting.
func (p *Prefetcher) spawn(job func()) {
	if p.life.Err() == nil {
		p.jobs.Go(job)
	}
}

// tryBatch runs fetch in the background, unless too many batches are in flight.
// The caller holds p.mu.
func (p *Prefetcher) tryBatch(fetch func()) bool {
	select {
	case p.slots <- struct{}{}:
		p.spawn(func() { p.inSlot(fetch) })
		return true
	default:
		return false
	}
}

// inSlot runs fetch and frees the slot that was taken for it.
func (p *Prefetcher) inSlot(fetch func()) {
	defer func() { <-p.slots }()
	fetch()
}

// share returns how many bytes one stream or sweep may be ahead: an equal part
// of the total for each that makes use of it.
func (p *Prefetcher) share() int64 {
	var users int64
	for _, s := range p.streams {
		if s.issued-s.next > minAhead && s.keepalive.alive() {
			users++
		}
	}
	for _, s := range p.sweeps {
		if s.spent-s.passed > minAhead && s.keepalive.alive() {
			users++
		}
	}
	return min(max(totalAhead/max(users, 1), minAhead), maxAhead)
}

// A keepalive keeps a job going for as long as its reader renews it. Nothing tells
// when a reader has gone, since the kernel does not report opens and closes.
// A nil keepalive is one that has ended.
type keepalive struct {
	ctx    context.Context
	cancel context.CancelFunc
	expiry *time.Timer
}

func (p *Prefetcher) newKeepalive() *keepalive {
	ctx, cancel := context.WithCancel(p.life)
	return &keepalive{ctx, cancel, time.AfterFunc(idleTime, cancel)}
}

func (l *keepalive) alive() bool { return l != nil && l.ctx.Err() == nil }

func (l *keepalive) renew() {
	if l.alive() {
		l.expiry.Reset(idleTime)
	}
}

func (l *keepalive) end() {
	if l != nil {
		l.expiry.Stop()
		l.cancel()
	}
}
