package main

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/measure"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A cluster is real members on a simulated network, one on each host of a matrix.
// They store nothing, and cache no routes.
type cluster struct {
	t         *testing.T
	net       *simnet.Network
	key       keys.Ring
	contender contender
	used      atomic.Int64 // what every member says that it stores
	random    *rand.Rand
	hosts     int // that have been used
	members   []process
}

type process struct {
	ring.Overlay
	ep *net.Endpoint
}

// crash ends p without a word to anyone.
func (p process) crash() {
	p.ep.Close()
	p.Close()
}

func address(host int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(host >> 8), byte(host)}), 7000)
}

func hostAt(addr netip.Addr) int { return int(binary.BigEndian.Uint16(addr.AsSlice()[2:])) }

func newCluster(t *testing.T, m *measure.Matrix, c contender, random *rand.Rand) *cluster {
	w := &cluster{t: t, key: keys.RingFromSeed([32]byte{1}, c.settings), contender: c, random: random}
	w.net = simnet.New(simnet.Options{Delay: func(from, to netip.Addr) time.Duration { return m.RTT(hostAt(from), hostAt(to)) / 2 }})
	t.Cleanup(func() {
		w.net.Close()
		for _, p := range w.members {
			p.crash()
		}
	})
	return w
}

func (w *cluster) space() (used, capacity int64) { return w.used.Load(), leastCapacity }

func (w *cluster) randomKey() keys.Hash {
	return keys.Sum(binary.BigEndian.AppendUint64(nil, w.random.Uint64()))
}

func (w *cluster) randomMember() process { return w.members[w.random.IntN(len(w.members))] }

// open starts a process on a host. The caller is to crash it.
func (w *cluster) open(host int, key keys.Ring, opts ring.Options) (process, error) {
	conn, err := w.net.Listen(address(host))
	if err != nil {
		return process{}, err
	}
	ep := net.NewEndpoint(conn, net.Options{RingKey: key})
	opts.Without |= ring.RouteCache
	overlay, err := ring.Open(w.t.Context(), ep, opts)
	if err != nil {
		ep.Close()
		return process{}, fmt.Errorf("host %d: %w", host, err)
	}
	return process{overlay, ep}, nil
}

// join starts a member on the next host.
func (w *cluster) join() error {
	opts := ring.Options{Identity: new(keys.PrivateFromSeed(w.randomKey())), Settings: w.key.Settings(), Space: w.space}
	if w.hosts > 0 {
		opts.Peers = []netip.AddrPort{address(0)}
	}
	p, err := w.open(w.hosts, w.key, opts)
	w.hosts++
	if err == nil {
		w.members = append(w.members, p)
	}
	return err
}

// sent returns the bytes that all have sent so far, with headers.
func (w *cluster) sent() (total float64) {
	for host := range w.hosts {
		total += float64(w.net.Traffic(address(host).Addr()).SentBytes)
	}
	return total
}

// idle waits, and returns the bytes that all sent in a second meanwhile.
func (w *cluster) idle(wait time.Duration) float64 {
	before := w.sent()
	time.Sleep(wait)
	return (w.sent() - before) / wait.Seconds()
}

// settled reports whether the members' ranges tile the keys, and each member's route
// for the range after its own is the owners from there on.
func (w *cluster) settled() bool {
	type share struct {
		ring.Range
		owner process
	}
	var shares []share
	for _, p := range w.members {
		for _, r := range p.Ranges() {
			shares = append(shares, share{r, p})
		}
	}
	slices.SortFunc(shares, func(a, b share) int { return a.Last.Compare(b.Last) })
	for i, s := range shares {
		var want []ring.Node
		for j := 0; j < len(shares) && len(want) < ring.Window; j++ {
			if n, _ := shares[(i+j)%len(shares)].owner.Self(); !slices.Contains(want, n) {
				want = append(want, n)
			}
		}
		route, _ := shares[(i+len(shares)-1)%len(shares)].owner.Cached(s.Last)
		if space.Next(s.Last) != shares[(i+1)%len(shares)].First || !slices.Equal(route.Nodes, want) {
			return false
		}
	}
	return len(shares) > 0
}

// inTurns runs trials at a steady pace, each in a goroutine of its own, and waits for them.
func inTurns(trials int, prepare func(i int) func()) {
	var running sync.WaitGroup
	for i := range trials {
		running.Go(prepare(i))
		time.Sleep(10 * time.Millisecond)
	}
	running.Wait()
}
