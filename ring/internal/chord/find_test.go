package chord

import (
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A still is a ring of 256 evenly spaced members that do no upkeep, and a
// reader. Hosts whose numbers agree modulo 8 are near each other.
type still struct {
	net     *simnet.Network
	members [256]*Member
	reader  Reader
}

func site(host netip.Addr) byte { return host.As4()[3] % 8 }

func withStill(t *testing.T, test func(*testing.T, *still)) {
	bubble.Test(t, func(t *testing.T) {
		s := &still{net: simnet.New(simnet.Options{Delay: func(a, b netip.Addr) time.Duration {
			if site(a) == site(b) {
				return time.Millisecond
			}
			return 40 * time.Millisecond
		}})}
		t.Cleanup(s.net.Close)
		endpoint := func(addr netip.AddrPort) *net.Endpoint {
			conn, err := s.net.Listen(addr)
			if err != nil {
				t.Fatal(err)
			}
			ep := net.NewEndpoint(conn, net.Options{RingKey: keys.RingFromSeed([32]byte{1}, keys.RingSettings{})})
			t.Cleanup(func() { ep.Close() })
			return ep
		}
		for i := range s.members {
			m := NewMember(endpoint(node(i).Addr), Options{Self: node(i), Logger: slog.New(slog.DiscardHandler)})
			m.install(view{nodes: run(i+256-reach, i+256+reach), self: reach})
			m.ep.Serve()
			t.Cleanup(func() { m.workers.Stop(); m.workers.Wait() })
			s.members[i] = m
		}
		s.reader = Reader{Endpoint: endpoint(netip.MustParseAddrPort("10.9.0.0:1")), Style: Style{Recursion: new(routes.Recursion)}}
		test(t, s)
	})
}

// finds checks the reader's lookup of node n's ID, begun at node 0.
func (s *still) finds(t *testing.T, n int, wantCalls func(int64) bool) {
	t.Helper()
	key, before := node(n).ID, s.reader.Endpoint.Stats().Calls
	found, err := s.reader.Find(t.Context(), key, nil, run(0, 0))
	if !slices.ContainsFunc(found, func(r space.Route) bool { return r.Range.Contains(key) && slices.Equal(r.Nodes, run(n, n+reach-1)) }) {
		t.Errorf("no right route for %d: %v", n, err)
	}
	if calls := s.reader.Endpoint.Stats().Calls - before; !wantCalls(calls) {
		t.Errorf("finding %d took %d calls", n, calls)
	}
}

func one(calls int64) bool     { return calls == 1 }
func several(calls int64) bool { return calls > 1 }

func TestFingersAreNearAndInTheirIntervals(t *testing.T) {
	withStill(t, func(t *testing.T, s *still) {
		plain, m := s.members[3], s.members[5]
		plain.plainFingers = true
		plain.fixFingers(0)
		if got := plain.fingerList(); !slices.Equal(got, []space.Node{node(131), node(67), node(35)}) {
			t.Errorf("plain fingers are %v", got)
		}

		// It starts with distant fingers, and has measured everybody.
		m.fingers = []space.Node{node(134), node(70), node(38)}
		for _, n := range run(0, 255) {
			m.ping(n)
		}
		for round := range 6 {
			m.fixFingers(round)
		}
		for i, n := range m.fingerList() {
			if ahead := int(n.ID[0] - 5); ahead < 128>>i || ahead >= 256>>i || site(n.Addr.Addr()) != 5 {
				t.Errorf("finger %d is %s", i, n.Addr)
			}
		}

		dead := m.fingerList()[2]
		s.members[dead.ID[0]].ep.Close()
		m.ping(dead)
		if m.fixFingers(0); slices.Contains(m.fingerList(), dead) {
			t.Error("a dead finger was kept")
		}
	})
}

func TestRecursiveLookup(t *testing.T) {
	withStill(t, func(t *testing.T, s *still) {
		first := s.members[0]
		for _, n := range run(1, 40) {
			first.ping(n)
		}
		s.finds(t, 20, one)

		// The last hop is the nearest that can answer; when that is dead, another.
		if sent := s.members[24].ep.Stats().SentBytes; sent < expectView/2 {
			t.Errorf("the nearest holder sent only %d bytes", sent)
		}
		s.members[24].ep.Close()
		s.finds(t, 20, one)

		// Those that can answer do not know their own addresses.
		for _, n := range run(25, 28) {
			m := s.members[n.ID[0]]
			m.install(m.table.Load().with(space.Node{ID: n.ID, Addr: netip.AddrPortFrom(netip.IPv4Unspecified(), n.Addr.Port())}))
		}
		s.finds(t, 26, one)
	})
}

func TestRecursionRestsWhileAnswersAreLost(t *testing.T) {
	withStill(t, func(t *testing.T, s *still) {
		inside, written := s.reader.Endpoint.Addr().Addr(), map[netip.Addr]bool{}
		s.net.Block(func(from, to netip.Addr) bool {
			written[to] = written[to] || from == inside
			return to == inside && !written[from]
		})
		for _, n := range []int{100, 200} {
			if !s.reader.Style.Recursion.Promising() {
				t.Error("recursion was given up early")
			}
			s.finds(t, n, several)
		}
		if s.reader.Style.Recursion.Promising() {
			t.Error("recursion goes on behind NAT")
		}
		s.net.Heal()
		time.Sleep(3 * time.Minute)
		s.finds(t, 20, one)
	})
}
