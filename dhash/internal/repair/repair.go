// Package repair keeps a member's share of the ring whole: Sostenuto (thesis,
// chapter 6). docs/design/durability.md says what it promises.
//
// Each node looks after the keys whose first holder it is. It compares digests
// with the other holders, makes new fragments of blocks that have too few within
// reach, and brings signed blocks up to date. Each node also hands on what it
// holds for keys whose route it has left, makes room when it is nearly full, and
// compacts its store.
package repair

import (
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/cooperative-fs/cfs/dhash/internal/cache"
	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/removal"
	"github.com/cooperative-fs/cfs/dhash/internal/spread"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// Settings are the operator's choices. Zero means the default.
type Settings struct {
	Delay      time.Duration // how long to wait for a node to return
	Rate       int64         // bytes a second, fetched and sent
	ScrubEvery time.Duration // how long one pass over all fragments takes
}

// Parts are what a [Maintainer] works with.
type Parts struct {
	Overlay ring.Overlay
	Client  holder.Client
	Store   *store.Store
	Disk    disk.Disk
	Logger  *slog.Logger

	Removals removal.Registry
}

// A Maintainer keeps one member's keys at full redundancy, in rounds that a
// goroutine of its own makes. Its exported methods are safe for concurrent use.
type Maintainer struct {
	Parts
	settings Settings
	interval time.Duration // between rounds
	fetcher  *fetch.Fetcher
	spreader *spread.Spreader
	limiter  *rate.Limiter

	cancel  context.CancelFunc
	running sync.WaitGroup

	draining chan struct{} // is held during a drain
	// repairedAt is when the last round began that left no repair to do, in Unix nanoseconds.
	repairedAt atomic.Int64

	// The rest belongs to the goroutine that makes the rounds.
	presence    *presence
	ranges      map[keyRange]*rangeState
	misplaced   map[ring.Range]*misplacedRange
	firstFresh  uint64 // where this node's new fragment indexes start
	scrubbedTo  time.Time
	full        int     // holders, in the last round
	tolerated   float64 // the share of garbage at the last compaction
	rebalanceAt time.Time

	rootsOffered bool        // since the node started
	forked       []keys.Hash // roots whose new branches are still to be offered
}

// Start begins maintenance, which runs until [Maintainer.Close].
func Start(parts Parts, s Settings) *Maintainer {
	s = Settings{cmp.Or(s.Delay, defaultDelay), cmp.Or(s.Rate, defaultRate), cmp.Or(s.ScrubEvery, defaultScrub)}
	parts.Client.Repairing = true
	m := &Maintainer{
		Parts: parts, settings: s, interval: min(max(s.Delay, minInterval), maxInterval),
		limiter:    rate.NewLimiter(rate.Limit(s.Rate), rateBurst),
		draining:   make(chan struct{}, 1),
		presence:   loadPresence(parts.Disk, time.Now()),
		firstFresh: rand.Uint64(), scrubbedTo: loadScrubbed(parts.Disk, s.ScrubEvery),
	}
	// Repair must not push what readers use out of the node's cache.
	m.fetcher = fetch.New(m.Overlay, &m.Client, cache.Open(cache.Options{MemoryBytes: 1 << 20, Logger: m.Logger}))
	m.spreader = spread.New(m.Overlay, &m.Client)
	m.recordCoHolders(m.Client.Local.CoHolders())
	var ctx context.Context
	ctx, m.cancel = context.WithCancel(context.Background())
	m.running.Go(func() { m.run(ctx) })
	m.running.Go(func() { m.watchMembers(ctx) })
	return m
}

// Close stops maintenance.
func (m *Maintainer) Close() error {
	m.cancel()
	m.running.Wait()
	m.recordCoHolders(m.Client.Local.CoHolders())
	return m.fetcher.Close()
}

// run makes a round when the node's routes have changed and then held still for
// a check of its routes, when the last round left work, and otherwise at intervals.
func (m *Maintainer) run(ctx context.Context) {
	var (
		seen, served []replicaSet
		due          time.Time
		unfinished   bool
	)
	for {
		select {
		case <-time.After(routeCheckEvery):
		case <-ctx.Done():
			return
		}
		routes := m.replicaSets(ctx)
		changed, steady := !sameReplicaSets(routes, served), sameReplicaSets(routes, seen)
		seen = routes
		if changed && steady || unfinished || !time.Now().Before(due) {
			unfinished = m.round(ctx, routes, changed || unfinished)
			served, due = routes, time.Now().Add(m.interval)
		}
	}
}

// round reports whether it ran out of time with work left. Unless it is pressing,
// it passes over keys that are being written.
func (m *Maintainer) round(ctx context.Context, routes []replicaSet, pressing bool) (unfinished bool) {
	report := func(what string, err error) {
		if err != nil && ctx.Err() == nil {
			m.Logger.Warn("cannot "+what+" for now", "error", err)
		}
	}
	began, repaired := time.Now(), true
	report("check the store's files", m.Store.Watch())
	ranges := m.fetchDigests(ctx, routes)
	defer m.reportCensus()
	for _, a := range ranges {
		left, err := m.maintain(ctx, a, pressing)
		unfinished = unfinished || left
		repaired = repaired && err == nil && a.deferrals == 0 && a.shortSince.IsZero()
		report("repair", err)
	}
	if repaired {
		m.repairedAt.Store(began.UnixNano())
	}
	for _, a := range ranges {
		for _, kind := range a.kinds {
			if a.deferrals == 0 {
				left, err := m.newSyncRound(a, kind).replicate(ctx)
				unfinished = unfinished || left
				report("fill another location", err)
			}
		}
	}
	report("offer roots", m.offerRoots(ctx))
	left, err := m.handOn(ctx)
	report("hand fragments on", err)
	storeBusy, err := m.compactIfNeeded(ctx)
	report("compact the store", err)
	if !storeBusy {
		storeBusy, err = m.rebalance(ctx)
		report("make room", err)
	}
	report("scrub", m.scrub(ctx, ranges))
	return unfinished || left || storeBusy
}

// spend counts bytes of repair, and waits for them.
func (m *Maintainer) spend(ctx context.Context, bytes int, urgent bool) error {
	m.Client.Local.RepairBytes.Add(int64(bytes))
	return m.wait(ctx, bytes, urgent)
}

// wait returns once so many bytes fit the rate. While the node is serving
// readers they count several times over, unless they are urgent.
func (m *Maintainer) wait(ctx context.Context, bytes int, urgent bool) error {
	if !urgent && m.Client.Local.Idle() < yieldFor {
		bytes *= yieldFactor
	}
	for ; bytes > 0; bytes -= rateBurst {
		if err := m.limiter.WaitN(ctx, min(bytes, rateBurst)); err != nil {
			return err
		}
	}
	return nil
}
