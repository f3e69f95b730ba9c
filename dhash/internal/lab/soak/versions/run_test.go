package versions

import (
	"context"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/repair"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
)

var (
	first     = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 24, "how many seeds to run")
	overlay   = flag.String("overlay", "", "the ring's overlay")
	placement = flag.String("placement", "", "the ring's placement")
)

const (
	steps       = 8 // in a run: each is a fault, and then one or two commands
	repairDelay = 3 * time.Second
	callLimit   = 30 * time.Second // for one command
	patience    = 3 * time.Minute  // for a healed ring to put itself right
)

// sizes are the rings that seeds take in turn. One of 16 costs as much as ten others.
var sizes = []int{1, 2, 3, 5, 3, 2, 5, 3, 1, 2, 3, 5, 3, 2, 5, 3, 2, 3, 5, 16}

// counts records what happened in all runs, to show that they were not empty.
type counts struct {
	Published, Tagged, Forgotten, Collected, Drained, Declared int // acknowledged under faults
	Refused                                                    int
	Purged                                                     int // blocks
	Forks                                                      int // times that a reader met one
}

// A run is one seed. Only the test's goroutine may use it.
type run struct {
	*sim.World
	model
	t      *testing.T
	counts *counts
	began  time.Time
	diary  []string

	dir   string // holds the key, the source and the homes
	key   keys.Public
	homes []string

	ids     map[*sim.Host]keys.Hash // of those that have been members
	side    map[netip.Addr]bool     // the machines that a partition has cut off
	stores  map[*sim.Host]bool      // machines with a store that is in no ring yet
	full    bool                    // some disks are
	gone    bool                    // nodes that will return have been declared gone
	drained bool                    // some node has been
	clients uint16                  // started so far

	// configure, if set, adjusts the next node that starts.
	configure func(*node.Options)
}

func TestNoAcknowledgedVersionIsLost(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(800)) // The heap is small, and each node's start churns it.
	var total counts
	passed := 0
	for seed := *first; seed < *first+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			defer func() {
				if !t.Failed() {
					passed++
					return
				}
				t.Logf("seed %d failed. To repeat it: make soak-versions SEED=%d OVERLAY=%s PLACEMENT=%s COUNT=20", seed, seed, *overlay, *placement)
			}()
			bubble.Test(t, func(t *testing.T) { simulate(t, seed, &total) })
		})
	}
	t.Logf("%d of %d seeds passed: %+v", passed, *seeds, total)
	if *seeds >= 20 && min(total.Published, total.Tagged, total.Forgotten, total.Collected, total.Drained, total.Declared, total.Forks, total.Refused, total.Purged) == 0 {
		t.Error("the runs tested too little")
	}
}

func simulate(t *testing.T, seed uint64, total *counts) {
	r := &run{t: t, counts: total, began: time.Now(), dir: scratchDir(t), stores: map[*sim.Host]bool{}, ids: map[*sim.Host]keys.Hash{}}
	r.World = sim.New(t, sim.Options{
		Seed: seed, Settings: keys.RingSettings{Overlay: *overlay, Placement: *placement},
		RTT: func(from, to int) time.Duration { return time.Duration(2+(from+1)*(to+1)*37%20) * time.Millisecond },
		Configure: func(_ *sim.Host, opts *node.Options) {
			opts.Repair, opts.Cache.MemoryBytes = repair.Settings{Delay: repairDelay}, 1<<20
			if r.configure != nil {
				r.configure(opts)
				r.configure = nil
			}
		},
	})
	defer func() {
		if t.Failed() {
			t.Log("what happened:\n" + strings.Join(r.diary, "\n"))
		}
	}()
	key := keys.PrivateFromSeed([32]byte(r.Bytes(32)))
	r.key, r.homes = key.Public(), []string{filepath.Join(r.dir, "home0"), filepath.Join(r.dir, "home1")}
	stored, err := key.Stored(nil)
	r.Must(err)
	r.Must(stored.Save(r.keyFile()))

	size := sizes[seed%uint64(len(sizes))]
	r.note("a ring of %d", size)
	for _, h := range r.Grow(size) {
		r.ids[h] = h.Client.Self
	}
	r.pause(2 * time.Second) // The nodes may or may not have noted each other.
	if err := r.through(r.Members()[0], func(n *dhash.Node) error { return r.publish(n, 0) }); err != nil {
		t.Fatalf("a sound ring refuses a publish: %v", err)
	}
	for range steps {
		r.fault()
		for range 1 + r.Random.IntN(2) {
			r.pause(pick(r, []time.Duration{100 * time.Millisecond, time.Second, 2 * repairDelay}))
			r.command()
		}
	}
	r.calm()
	r.verify()
}

// scratchDir prefers memory, since a home syncs each file that it writes.
func scratchDir(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "cfs-soak") //nolint:usetesting // t.TempDir is on disk
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (r *run) keyFile() string { return filepath.Join(r.dir, "key") }

// through runs do on a new reader, on the machine of the member that is its peer.
func (r *run) through(peer *sim.Host, do func(*dhash.Node) error) error {
	r.clients++
	reader := &sim.Host{Index: peer.Index, Addr: netip.AddrPortFrom(peer.Addr.Addr(), peer.Addr.Port()+r.clients)}
	r.configure = func(opts *node.Options) { opts.Peers = []netip.AddrPort{peer.Addr} }
	if err := r.Start(reader); err != nil {
		return err
	}
	defer r.Stop(reader)
	return do(public(reader))
}

func public(h *sim.Host) *dhash.Node { return node.Public(h.Node).(*dhash.Node) }

// call runs a command under its time limit. It may be used from any goroutine.
func (r *run) call(command func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(r.t.Context(), callLimit)
	defer cancel()
	return command(ctx)
}

// await fails the run unless check succeeds within the patience.
func (r *run) await(what string, check func() error) {
	start := time.Now()
	for err := check(); err != nil; err = check() {
		if time.Since(start) > patience {
			r.t.Fatalf("FAULT %s: %v", what, err)
		}
		time.Sleep(max(500*time.Millisecond, time.Since(start)/2))
	}
}

func (r *run) pause(most time.Duration) { time.Sleep(time.Duration(r.Random.Int64N(int64(most)))) }

func (r *run) note(format string, args ...any) {
	r.diary = append(r.diary, fmt.Sprintf("%7.2f s  ", time.Since(r.began).Seconds())+fmt.Sprintf(format, args...))
}

func (r *run) oneIn(n int) bool { return r.Random.IntN(n) == 0 }

func pick[T any](r *run, from []T) T { return from[r.Random.IntN(len(from))] }

// some returns up to most of hosts, and at least one if there are any, in random order.
func (r *run) some(hosts []*sim.Host, most int) []*sim.Host {
	most = min(most, len(hosts))
	if most <= 0 {
		return nil
	}
	hosts = slices.Clone(hosts)
	r.Random.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
	return hosts[:1+r.Random.IntN(most)]
}

func indexes(hosts []*sim.Host) (list []int) {
	for _, h := range hosts {
		list = append(list, h.Index)
	}
	return list
}
