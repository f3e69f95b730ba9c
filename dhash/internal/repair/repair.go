// Package repair keeps a member's share of the ring whole: Sostenuto (thesis,
// chapter 6). docs/design/durability.md says what it promises.
//
// Each node looks after the keys whose first holder it is. It compares digests
// with the other holders, makes new fragments of blocks that have too few within
// reach, and brings signed blocks up to date. Each node also hands on what it
// holds for keys whose route it has left, makes room when it is nearly full, and
// tidies its store.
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

// Parts are what a [Keeper] works with.
type Parts struct {
	Overlay ring.Overlay
	Client  holder.Client
	Store   *store.Store
	Disk    disk.Disk
	Logger  *slog.Logger

	Removals removal.Registry
}

// A Keeper is the maintenance of one member.
type Keeper struct {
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
	roster     *roster
	arcs       map[post]*arc
	strays     map[ring.Range]*stray
	firstFresh uint64 // where this node's new fragment indexes start
	scrubbedTo time.Time
	full       int     // holders, in the last round
	tolerated  float64 // the share of garbage at the last compaction
	relieveAt  time.Time

	rootsOffered bool        // since the node started
	forked       []keys.Hash // roots whose new branches are still to be offered
}

// Start begins maintenance, which runs until [Keeper.Close].
func Start(parts Parts, s Settings) *Keeper {
	s = Settings{cmp.Or(s.Delay, defaultDelay), cmp.Or(s.Rate, defaultRate), cmp.Or(s.ScrubEvery, defaultScrub)}
	parts.Client.Repairing = true
	k := &Keeper{
		Parts: parts, settings: s, interval: min(max(s.Delay, minInterval), maxInterval),
		limiter:    rate.NewLimiter(rate.Limit(s.Rate), rateBurst),
		draining:   make(chan struct{}, 1),
		roster:     loadRoster(parts.Disk, time.Now()),
		firstFresh: rand.Uint64(), scrubbedTo: loadScrubbed(parts.Disk, s.ScrubEvery),
	}
	// Repair must not push what readers use out of the node's cache.
	k.fetcher = fetch.New(k.Overlay, &k.Client, cache.Open(cache.Options{MemoryBytes: 1 << 20, Logger: k.Logger}))
	k.spreader = spread.New(k.Overlay, &k.Client)
	k.meet(k.Client.Local.Fellows())
	var ctx context.Context
	ctx, k.cancel = context.WithCancel(context.Background())
	k.running.Go(func() { k.run(ctx) })
	k.running.Go(func() { k.watchMembers(ctx) })
	return k
}

// Close stops maintenance.
func (k *Keeper) Close() error {
	k.cancel()
	k.running.Wait()
	k.meet(k.Client.Local.Fellows())
	return k.fetcher.Close()
}

// run makes a round when the node's routes have changed and then held still for
// a glance, when the last round left work, and otherwise at intervals.
func (k *Keeper) run(ctx context.Context) {
	var (
		seen, served []duty
		due          time.Time
		unfinished   bool
	)
	for {
		select {
		case <-time.After(glanceEvery):
		case <-ctx.Done():
			return
		}
		routes := k.duties(ctx)
		changed, steady := !sameDuties(routes, served), sameDuties(routes, seen)
		if seen = routes; changed && steady || unfinished || !time.Now().Before(due) {
			unfinished = k.round(ctx, routes, changed || unfinished)
			served, due = routes, time.Now().Add(k.interval)
		}
	}
}

// round reports whether it ran out of time with work left. Unless it is pressing,
// it passes over keys that are being written.
func (k *Keeper) round(ctx context.Context, routes []duty, pressing bool) (unfinished bool) {
	report := func(what string, err error) {
		if err != nil && ctx.Err() == nil {
			k.Logger.Warn("cannot "+what+" for now", "error", err)
		}
	}
	began, repaired := time.Now(), true
	report("check the store's files", k.Store.Watch())
	arcs := k.takeRoll(ctx, routes)
	defer k.reportCensus()
	for _, a := range arcs {
		left, err := k.tend(ctx, a, pressing)
		unfinished = unfinished || left
		repaired = repaired && err == nil && a.deferrals == 0 && a.shortSince.IsZero()
		report("repair", err)
	}
	if repaired {
		k.repairedAt.Store(began.UnixNano())
	}
	for _, a := range arcs {
		for _, kind := range a.kinds {
			if a.deferrals == 0 {
				left, err := k.newSurvey(a, kind).seed(ctx)
				unfinished = unfinished || left
				report("fill another location", err)
			}
		}
	}
	report("offer roots", k.offerRoots(ctx))
	left, err := k.handOn(ctx)
	report("hand fragments on", err)
	untidy, err := k.tidy(ctx)
	report("compact the store", err)
	if !untidy {
		untidy, err = k.relieve(ctx)
		report("make room", err)
	}
	report("scrub", k.scrub(ctx, arcs))
	return unfinished || left || untidy
}

// spend counts bytes of repair, and waits for them.
func (k *Keeper) spend(ctx context.Context, bytes int, urgent bool) error {
	k.Client.Local.RepairBytes.Add(int64(bytes))
	return k.wait(ctx, bytes, urgent)
}

// wait returns once so many bytes fit the rate. While the node is serving
// readers they count several times over, unless they are urgent.
func (k *Keeper) wait(ctx context.Context, bytes int, urgent bool) error {
	if !urgent && k.Client.Local.Idle() < yieldFor {
		bytes *= yieldFactor
	}
	for ; bytes > 0; bytes -= rateBurst {
		if err := k.limiter.WaitN(ctx, min(bytes, rateBurst)); err != nil {
			return err
		}
	}
	return nil
}
