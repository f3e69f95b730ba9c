package ring_test

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// start opens a process on host, and fails the test if that takes over limit.
func (w *world) start(host int, limit time.Duration, opts ring.Options) *process {
	w.Helper()
	key, began := w.key, time.Now()
	if opts.Identity == nil {
		key = keys.Ring{}
	}
	p, err := w.open(w.listen(address(host)), key, opts)
	if err != nil || time.Since(began) > limit {
		w.Errorf("host %d: %v after %s", host, err, time.Since(began))
	}
	return p
}

func TestRingIsFoundWithoutFirstPeer(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(6)
		reader, member := w.reader(address(1)), w.at(6)
		w.stop(reader)
		w.stop(member)
		w.stop(w.at(1))
		peers := throughFirst(0)

		w.start(6, time.Second, ring.Options{Identity: identity(6), Peers: peers, Memory: member.Memory()})
		w.settles(time.Second)
		w.lists(w.start(100, time.Second, ring.Options{Peers: peers, Memory: reader.Memory()}))
		w.lists(w.start(101, 100*time.Millisecond, ring.Options{Memory: reader.Memory()}))

		damaged := reader.Memory()
		damaged[len(damaged)/2]++
		if _, err := w.open(w.listen(address(102)), keys.Ring{}, ring.Options{Peers: peers, Memory: damaged}); !errors.Is(err, net.ErrUnreachable) {
			w.Errorf("with a damaged memory: %v", err)
		}
	})
}

func TestNewPeerOutweighsMemory(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(3)
		memory := w.reader(address(1)).Memory()
		other := w.member(9, 9)
		began := time.Now()
		w.net.Block(func(from, _ netip.Addr) bool { return from == address(9).Addr() && time.Since(began) < time.Second })
		reader := w.start(100, 2*time.Second, ring.Options{Peers: []netip.AddrPort{address(9)}, Memory: memory})
		if route, _ := reader.Cached(w.randomKey()); !slices.Equal(route.Nodes, []ring.Node{other.node()}) {
			w.Errorf("the reader is in a ring of %d", len(route.Nodes))
		}
	})
}

func TestWholeRingRestartsFromMemory(t *testing.T) {
	simulate(t, func(w *world) {
		const n = 8
		w.grow(n)
		var memories [n + 1][]byte
		for i := 1; i <= n; i++ {
			p := w.at(i)
			w.stop(p)
			memories[i] = p.Memory()
		}
		// Their peer never comes back, and one of them is a minute ahead.
		w.start(n, 1100*time.Millisecond, ring.Options{Identity: identity(n), Peers: throughFirst(0), Memory: memories[n]})
		time.Sleep(time.Minute)
		var starts sync.WaitGroup
		for i := 2; i < n; i++ {
			starts.Go(func() { w.start(i, time.Second, ring.Options{Identity: identity(i), Memory: memories[i]}) })
		}
		starts.Wait()
		w.settles(5 * time.Second)
	})
}
