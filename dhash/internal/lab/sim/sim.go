// Package sim runs rings of real nodes on simulated disks and a simulated
// network, for tests and experiments in a testing/synctest bubble.
package sim

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/cache"
	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// Options configure [New].
type Options struct {
	Seed uint64
	// RTT gives the round trip between two hosts. The default is 20 ms.
	RTT      func(from, to int) time.Duration
	Settings keys.RingSettings
	// Configure, if set, adjusts each node before it starts.
	Configure func(*Host, *node.Options)
}

// A World is a network of hosts. One goroutine at a time may use it.
type World struct {
	*simnet.Network
	Random *rand.Rand
	Hosts  []*Host

	t       testing.TB
	opts    Options
	ringKey keys.Ring
}

// A Host is a machine that may be running a node.
type Host struct {
	*node.Node // nil while it is down
	Index      int
	Addr       netip.AddrPort
	Disk       *disk.Memory // nil for a reader

	conn net.PacketConn
}

// New returns an empty world, which ends with the test.
func New(t testing.TB, opts Options) *World {
	if opts.RTT == nil {
		opts.RTT = func(int, int) time.Duration { return 20 * time.Millisecond }
	}
	w := &World{t: t, opts: opts, Random: rand.New(rand.NewPCG(opts.Seed, 0))}
	w.ringKey = keys.RingFromSeed([32]byte(w.Bytes(32)), opts.Settings)
	w.Network = simnet.New(simnet.Options{Seed: opts.Seed, Delay: func(from, to netip.Addr) time.Duration {
		return opts.RTT(IndexOf(from), IndexOf(to)) / 2
	}})
	t.Cleanup(func() {
		w.Close()
		// In turn, each would wait out its farewells while the rest probed the dead.
		var stops sync.WaitGroup
		for _, h := range w.Hosts {
			stops.Go(func() { w.Stop(h) })
		}
		stops.Wait()
		time.Sleep(2 * time.Second) // for which a closed LevelDB keeps a goroutine
	})
	return w
}

// Address returns where the host with that index listens.
func Address(index int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 1, byte(index >> 8), byte(index)}), 7400)
}

// IndexOf is the inverse of [Address].
func IndexOf(ip netip.Addr) int { return int(binary.BigEndian.Uint16(ip.AsSlice()[2:])) }

// Bytes returns seeded random bytes.
func (w *World) Bytes(n int) []byte {
	b := make([]byte, 0, n+8)
	for len(b) < n {
		b = binary.BigEndian.AppendUint64(b, w.Random.Uint64())
	}
	return b[:n]
}

// Blocks returns random blocks, and their keys.
func (w *World) Blocks(count, size int) (blocks []keys.Block, list []keys.Hash) {
	for range count {
		block := keys.NewBlock(w.Bytes(size))
		blocks, list = append(blocks, block), append(list, block.Key())
	}
	return blocks, list
}

// NewHost adds a host that is down and has no disk.
func (w *World) NewHost() *Host {
	h := &Host{Index: len(w.Hosts), Addr: Address(len(w.Hosts))}
	w.Hosts = append(w.Hosts, h)
	return h
}

// Wipe gives a host that is down a new disk, and with it a new identity.
func (w *World) Wipe(h *Host) {
	h.Disk = disk.NewMemory()
	w.Must(store.SetSeed(h.Disk, [32]byte(w.Bytes(32))))
}

// Grow adds members, and waits until the ring has settled.
func (w *World) Grow(count int) (added []*Host) {
	w.t.Helper()
	for range count {
		h := w.NewHost()
		w.Wipe(h)
		w.Must(w.Start(h))
		added = append(added, h)
	}
	w.Settle()
	return added
}

// Reader starts a reader that has the ring key.
func (w *World) Reader() *Host {
	w.t.Helper()
	h := w.NewHost()
	w.Must(w.Start(h))
	return h
}

// Members returns the members that are up.
func (w *World) Members() []*Host {
	return slices.DeleteFunc(slices.Clone(w.Hosts), func(h *Host) bool { return h.Node == nil || h.Disk == nil })
}

// Start boots a host, with a few random members as its peers.
func (w *World) Start(h *Host) (err error) {
	h.Node, err = node.Open(context.Background(), w.options(h, w.Members()))
	return err
}

// StartTogether boots hosts at one instant.
func (w *World) StartTogether(hosts ...*Host) error {
	var booting errgroup.Group
	members := w.Members()
	for _, h := range hosts {
		opts := w.options(h, members)
		booting.Go(func() (err error) {
			h.Node, err = node.Open(context.Background(), opts)
			return err
		})
	}
	return booting.Wait()
}

func (w *World) options(h *Host, members []*Host) node.Options {
	opts := node.Options{RingKey: w.ringKey, Cache: cache.Options{MemoryBytes: 16 << 20, GuessBytes: 16 << 20}}
	if len(members) > 0 {
		for range 3 {
			opts.Peers = append(opts.Peers, members[w.Random.IntN(len(members))].Addr)
		}
	}
	if h.Disk != nil {
		opts.Disk, opts.Memory = h.Disk, node.Memory{Disk: h.Disk, Name: "routes"}
	}
	opts.Listen = func() (_, _ net.PacketConn, err error) {
		h.conn, err = w.Listen(h.Addr)
		return h.conn, nil, err
	}
	if w.opts.Configure != nil {
		w.opts.Configure(h, &opts)
	}
	return opts
}

// Stop shuts a host down cleanly.
func (w *World) Stop(h *Host) {
	if h.Node != nil {
		h.Close()
		h.Node = nil
	}
}

// Crash cuts the power of hosts, all at one instant.
func (w *World) Crash(hosts ...*Host) {
	for _, h := range hosts {
		h.conn.Close()
		if h.Disk != nil {
			h.Disk = h.Disk.Reboot(w.Random)
		}
	}
	for _, h := range hosts {
		w.Stop(h)
	}
}

// Until lets virtual time pass until a condition holds.
func (w *World) Until(what string, limit time.Duration, holds func() bool) {
	w.t.Helper()
	for start := time.Now(); !holds(); time.Sleep(max(100*time.Millisecond, time.Since(start)/10)) {
		if time.Since(start) > limit {
			w.t.Fatalf("seed %d: after %v it is still not true that %s", w.opts.Seed, limit, what)
		}
	}
}

// Must ends the test if err is not nil.
func (w *World) Must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatalf("seed %d: %v", w.opts.Seed, err)
	}
}
