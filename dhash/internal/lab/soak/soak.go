// Package soak is a seeded fault simulation of real nodes. A run is a few storms,
// in which faults, puts and reads overlap, each followed by a calm in which the
// ring must put itself right with no help.
//
// The seed decides the ring, the data and the faults. It does not decide the order
// in which goroutines run, so a failure may take several runs to come back.
package soak

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/repair"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

const (
	storms     = 2
	stormSteps = 10
	maxPause   = 8 * time.Second // between faults
	maxNodes   = ring.Window + 10

	// One seed in largeEvery has a ring larger than a route, and one storm. In half
	// of them most nodes join as it begins, which pushes holders off their routes.
	largeEvery = 25
)

// Counts records what happened, to show that a run was not empty.
type Counts struct {
	Faults, Destroyed int
	Reads             int // that gave data in a storm
	Blocks, Roots     int // acknowledged in a storm
	Excused           int // met more losses than their put said they would survive
}

type run struct {
	*sim.World
	t      *testing.T
	counts *Counts

	began     time.Time
	diary     []string
	destroyed int // disks, so far
	allowance int // disks that this storm may yet destroy
	addresses int // given to hosts that moved

	blocks  []*block
	roots   []*root
	pending int
	results chan func()
}

// Run simulates one seed on a ring with those settings, and adds to counts. It must
// be called in a synctest bubble.
func Run(t *testing.T, seed uint64, settings keys.RingSettings, counts *Counts) {
	delay := time.Duration(3+seed%8) * time.Second
	r := &run{t: t, counts: counts, began: time.Now(), results: make(chan func(), maxPending)}
	r.World = sim.New(t, sim.Options{
		Seed: seed, Settings: settings,
		RTT: func(from, to int) time.Duration { return time.Duration(2+(from+1)*(to+1)*37%90) * time.Millisecond },
		Configure: func(_ *sim.Host, opts *node.Options) {
			opts.Repair, opts.Cache.MemoryBytes = repair.Settings{Delay: delay}, 1<<20
		},
	})
	defer func() {
		if t.Failed() {
			t.Log("what happened:\n" + strings.Join(r.diary, "\n"))
		}
	}()

	nodes, late, count := 1+r.Random.IntN(1+r.Random.IntN(16)), 0, storms
	if seed%largeEvery == 0 {
		size := ring.Window + 1 + r.Random.IntN(5)
		if seed/largeEvery%2 == 0 {
			nodes = size
		}
		late, count = size-nodes, 1
	}
	r.note("%d nodes, with a repair delay of %v", nodes, delay)
	for range nodes {
		r.join()
	}
	r.await("the ring has not formed", r.CheckRoutes)
	r.publish()
	r.calm()
	for range count {
		r.storm(late)
		r.calm()
		r.readAll()
	}
}

// storm destroys no more disks than a whole block survives (docs/design/storage.md).
func (r *run) storm(joins int) {
	r.allowance = place.Best(len(r.Members()))
	for range joins {
		r.join()
	}
	for range stormSteps {
		r.work()
		// Half of the faults strike while those calls are under way.
		if r.Random.IntN(2) == 0 {
			r.pause(300 * time.Millisecond)
		} else {
			r.pause(maxPause)
		}
		r.collect()
		r.fault()
	}
	r.pause(maxPause)
}

// calm restores the network, starts every host that has a disk, and waits for repair.
func (r *run) calm() {
	r.note("calm")
	r.Heal()
	r.SetLoss(0)
	r.await("a host cannot start", func() (err error) {
		for _, h := range r.down() {
			if failed := r.start(h); failed != nil {
				err = failed
			}
		}
		return err
	})
	r.finish()
	r.await("the ring is not right", r.checkRing)
	r.renew(place.Best(len(r.Members())))
}

func (r *run) pause(most time.Duration) { time.Sleep(time.Duration(r.Random.Int64N(int64(most)))) }

func (r *run) note(format string, args ...any) {
	r.diary = append(r.diary, fmt.Sprintf("%7.2f s  ", time.Since(r.began).Seconds())+fmt.Sprintf(format, args...))
}

func pick[T any](r *run, from []T) T { return from[r.Random.IntN(len(from))] }
