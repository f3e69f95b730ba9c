package main

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
	"github.com/cooperative-fs/cfs/ring/internal/memory"
)

// A contender is an overlay with its default settings.
type contender struct {
	name     string
	settings keys.RingSettings
	used     int64 // of leastCapacity, as its nodes report once most have joined
}

var contenders = []contender{
	{"chord", keys.RingSettings{Overlay: "chord"}, 0},
	{"can", keys.RingSettings{Overlay: "can"}, 0},
	{"fpn", keys.RingSettings{Overlay: "fpn"}, 0},
	// An FPN has more zones, and so more state, as it fills.
	{"fpn_half_full", keys.RingSettings{Overlay: "fpn"}, leastCapacity / 2},
}

const (
	joinGap     = 2 * time.Second
	settleLimit = 2 * time.Minute
	// Every member hears of each split and transfer from all its contacts, which
	// makes a larger ring that fills too slow to simulate.
	filledMembers = 48
)

// compareOverlays gives every overlay the same hosts, identities, keys and crashes.
func compareOverlays(l *lab) (err error) {
	if l.matrix == nil {
		return errNoMatrix
	}
	l.matrix.FoundOnSoundSite()
	runtime.GOMAXPROCS(1) // A simulation mostly hands over between goroutines.
	for _, c := range contenders {
		synctest.Test(l.t, func(t *testing.T) {
			if failure := l.measureCluster(newCluster(t, l.matrix, c, l.random()), c.name+"_"); failure != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", c.name, failure))
			}
		})
	}
	return err
}

func (l *lab) measureCluster(w *cluster, name string) error {
	perJoin, idle, err := l.assemble(w)
	if err != nil {
		return err
	}
	l.report(name+"join_bytes", perJoin)
	l.report(name+"idle_bytes_per_s", idle/float64(len(w.members)))

	var nodes, ranges measure.Sample
	for _, p := range w.members {
		self, _ := p.Self()
		others := slices.DeleteFunc(memory.Parse(p.Memory()).Nodes, func(n ring.Node) bool { return n.ID == self.ID || n.ID == keys.Hash{} })
		nodes, ranges = append(nodes, float64(len(others))), append(ranges, float64(len(p.Ranges())))
	}
	l.report(name+"known", nodes.Mean())
	l.report(name+"ranges", ranges.Mean())

	times, calls := w.timeLookups(l.trials/2), w.countCalls(l.trials/8)
	l.report(name+"lookup_ms", times.Median())
	l.report(name+"lookup_p90_ms", times.Quantile(0.9))
	l.report(name+"reader_calls", calls.Mean())
	l.report(name+"failed", float64(times.Failures()+calls.Failures()))

	took, bytes := w.crashFifth()
	l.report(name+"settle_s", took)
	l.report(name+"settle_bytes", bytes/float64(len(w.members)))
	return nil
}

// assemble starts the members one by one. It returns the bytes that each of the last
// eighth cost the ring beyond its idle traffic, and that traffic in the end.
func (l *lab) assemble(w *cluster) (perJoin, idle float64, err error) {
	size := l.members
	if w.contender.used > 0 {
		size = min(size, filledMembers)
	}
	late := size / 8
	for range size - late {
		if err := w.join(); err != nil {
			return 0, 0, err
		}
	}
	w.used.Store(w.contender.used)
	time.Sleep(l.rest)
	before := w.idle(l.rest / 6)
	sent, began := w.sent(), time.Now()
	for range late {
		if err := w.join(); err != nil {
			return 0, 0, err
		}
		time.Sleep(joinGap)
	}
	time.Sleep(l.rest / 12)
	sent, seconds := w.sent()-sent, time.Since(began).Seconds()
	idle = w.idle(l.rest / 6)
	if !w.settled() {
		return 0, 0, errors.New("the ring has not settled")
	}
	return (sent - seconds*(before+idle)/2) / float64(late), idle, nil
}

// timeLookups returns the milliseconds that members take to look up random keys.
func (w *cluster) timeLookups(lookups int) measure.Sample {
	times := make(measure.Sample, lookups)
	inTurns(lookups, func(i int) func() {
		p, key := w.randomMember(), w.randomKey()
		return func() {
			began := time.Now()
			_, err := p.Lookup(w.t.Context(), key)
			times[i] = millis(time.Since(began))
			if err != nil {
				times[i] = math.Inf(1)
			}
		}
	})
	return times
}

// countCalls returns how many nodes new readers ask in their first lookup. They are
// iterative, and so make every call themselves.
func (w *cluster) countCalls(lookups int) measure.Sample {
	calls := make(measure.Sample, lookups)
	inTurns(lookups, func(i int) func() {
		peer, key := w.randomMember().ep.Addr(), w.randomKey()
		return func() {
			calls[i] = math.Inf(1)
			reader, err := w.open(w.hosts+i, keys.Ring{}, ring.Options{Peers: []netip.AddrPort{peer}, Without: ring.Recursion})
			if err != nil {
				return
			}
			defer reader.crash()
			before := reader.ep.Stats().Calls
			if _, err := reader.Lookup(w.t.Context(), key); err == nil {
				calls[i] = float64(reader.ep.Stats().Calls - before)
			}
		}
	})
	return calls
}

// crashFifth returns the seconds until the others have settled, and the bytes that they sent.
func (w *cluster) crashFifth() (seconds, bytes float64) {
	w.random.Shuffle(len(w.members), func(i, j int) { w.members[i], w.members[j] = w.members[j], w.members[i] })
	victims := w.members[:len(w.members)/5]
	w.members = w.members[len(victims):]
	for _, p := range victims {
		p.crash()
	}
	sent, began := w.sent(), time.Now()
	for !w.settled() {
		if time.Since(began) > settleLimit {
			return math.Inf(1), w.sent() - sent
		}
		time.Sleep(250 * time.Millisecond)
	}
	return time.Since(began).Seconds(), w.sent() - sent
}
