package ring_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

func TestAlone(t *testing.T) {
	self := ring.Node{ID: keys.Sum([]byte("self"))}
	p := &process{Overlay: ring.Alone(self)}
	if err := disagreement([]*process{p}); err != nil {
		t.Error(err)
	}
	for _, key := range []keys.Hash{{}, {0xff, 0xff}} {
		if route, err := p.Lookup(t.Context(), key); err != nil || !route.Range.Contains(key) {
			t.Errorf("Lookup(%s) = %v, %v", key, route, err)
		}
	}
}

func TestNewcomerIsKnownWhenOpenReturns(t *testing.T) {
	simulate(t, func(w *world) {
		w.member(1, 1)
		for i := 2; i <= 30; i++ {
			w.member(i, i, address(1))
			if err := disagreement(w.members()); err != nil {
				w.Fatalf("with %d nodes: %v", i, err)
			}
		}
	})
}

func TestConcurrentJoins(t *testing.T) {
	everyone := func(int) (peers []netip.AddrPort) {
		for i := 1; i <= 16; i++ {
			peers = append(peers, address(i))
		}
		return peers
	}
	chain := func(i int) []netip.AddrPort { return []netip.AddrPort{address(max(i-1, 1))} }
	for name, c := range map[string]struct {
		nodes int
		peers func(int) []netip.AddrPort
		limit time.Duration
	}{
		"one peer":         {16, throughFirst, time.Second},
		"one list for all": {16, everyone, time.Second},
		"chain":            {16, chain, time.Second},
		"beyond one view":  {70, throughFirst, 15 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				if c.nodes > ring.Window {
					w.skipCostly()
				}
				w.burst(1, c.nodes, c.peers)
				w.settles(c.limit)
			})
		})
	}
}

func TestPeerThatStartsLate(t *testing.T) {
	simulate(t, func(w *world) {
		time.AfterFunc(7*time.Second, func() { w.member(1, 1) })
		w.burst(2, 4, throughFirst)
		w.settles(time.Second)
	})
}

func TestNodeAmongItsOwnPeersStartsAlone(t *testing.T) {
	simulate(t, func(w *world) {
		start := time.Now()
		w.member(1, 1, address(1), address(2))
		if took := time.Since(start); took > time.Second {
			w.Errorf("took %s to start", took)
		}
		time.Sleep(time.Minute)
		w.member(2, 2)
		w.settles(time.Minute)
	})
}

func TestOpenFails(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(2)
		dead := []netip.AddrPort{address(8), address(9)}
		live := []netip.AddrPort{address(1)}
		wrong := keys.RingFromSeed([32]byte{2}, w.key.Settings())
		later := keys.RingFromSeed([32]byte{1}, keys.RingSettings{Overlay: "torus"})
		for name, c := range map[string]struct {
			key   keys.Ring
			opts  ring.Options
			is    error
			says  string
			limit time.Duration
		}{
			"wrong key":       {wrong, ring.Options{Identity: identity(3), Peers: live}, net.ErrDenied, "10.0.0.1:7000", 200 * time.Millisecond},
			"no key":          {keys.Ring{}, ring.Options{Identity: identity(3), Peers: live}, net.ErrDenied, "10.0.0.1:7000", 0},
			"unknown overlay": {later, ring.Options{Identity: identity(3), Peers: live}, net.ErrVersion, "torus", 0},
			"lonely member":   {w.key, ring.Options{Identity: identity(3), Peers: dead}, net.ErrUnreachable, "10.0.0.9:7000", 11 * time.Second},
			"lonely reader":   {keys.Ring{}, ring.Options{Peers: dead}, net.ErrUnreachable, "10.0.0.8:7000", 5 * time.Second},
			"copied identity": {w.key, ring.Options{Identity: identity(1), Peers: live}, nil, "identity", time.Second},
			"no peers":        {keys.Ring{}, ring.Options{}, nil, "peer", 0},
			"no port":         {keys.Ring{}, ring.Options{Peers: []netip.AddrPort{{}}}, nil, "port", 0},
		} {
			start := time.Now()
			_, err := w.open(w.listen(address(3)), c.key, c.opts)
			text := fmt.Sprint(err)
			if err == nil || c.is != nil && !errors.Is(err, c.is) || !strings.Contains(text, c.says) || strings.Contains(text, "\n") {
				w.Errorf("%s: got %q", name, text)
			}
			if took := time.Since(start); took > c.limit {
				w.Errorf("%s: took %s", name, took)
			}
		}
		w.settles(0)
	})
}

// wildcard is a connection bound to all of its host's addresses.
type wildcard struct{ net.PacketConn }

func (c wildcard) Addr() netip.AddrPort {
	return netip.AddrPortFrom(netip.IPv4Unspecified(), c.PacketConn.Addr().Port())
}

func TestWildcardListenersLearnTheirAddresses(t *testing.T) {
	simulate(t, func(w *world) {
		var peers []netip.AddrPort
		for i := 1; i <= 4; i++ {
			if _, err := w.open(wildcard{w.listen(address(i))}, w.key, ring.Options{Identity: identity(i), Peers: peers}); err != nil {
				w.Fatal(err)
			}
			peers = throughFirst(i)
			want := ring.Node{ID: identity(i).Public().Hash(), Addr: address(i)}
			if route, _ := w.reader(address(i)).Cached(want.ID); !slices.Contains(route.Nodes, want) {
				w.Errorf("a reader has %v, without node %d", route.Nodes, i)
			}
		}
		w.settles(time.Second)
		for _, n := range nodesOf(w.members()) {
			if n.Addr.Addr().IsUnspecified() {
				w.Errorf("%.8s still advertises %s", n.ID, n.Addr)
			}
		}
	})
}

func TestLeave(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(8)
		for _, p := range w.members()[1:] {
			w.stop(p)
			w.settles(0)
		}
		time.Sleep(time.Minute)
		w.settles(0)
	})
}

func TestReturnOnAnotherAddress(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(8)
		w.crash(w.at(5))
		w.member(5, 50, address(1))
		w.settles(10 * oneWay) // the others call back for the proof
		time.Sleep(time.Minute)
		w.settles(10 * oneWay) // the others call back for the proof
	})
}

func TestNewIdentityOnOldAddress(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(8)
		w.crash(w.at(5))
		w.member(50, 5, address(1))
		w.settles(3 * time.Second)
	})
}

func TestFirstNodeRestartsWithoutPeers(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(8)
		for _, away := range []time.Duration{0, 20 * time.Second, 10 * time.Minute} {
			w.crash(w.at(1))
			time.Sleep(away)
			w.member(1, 1)
			w.settles(30 * time.Second)
		}
	})
}
