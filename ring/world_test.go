package ring_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/bubble"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/simnet"
	"github.com/cooperative-fs/cfs/ring"
)

// overlays are those that must pass the suite.
var overlays = []string{"chord"}

const oneWay = 10 * time.Millisecond

// A world is a simulated network and the processes on it.
type world struct {
	*testing.T
	net  *simnet.Network
	key  keys.Ring
	rand *rand.Rand

	mu      sync.Mutex
	running []*process
	readers int
}

type process struct {
	ring.Overlay
	ep *net.Endpoint
}

func (p *process) node() ring.Node {
	self, _ := p.Self()
	return self
}

// simulate runs scenario in virtual time, once for each overlay.
func simulate(t *testing.T, scenario func(*world)) {
	t.Parallel()
	for _, overlay := range overlays {
		t.Run(overlay, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				w := &world{
					T:    t,
					net:  simnet.New(simnet.Options{Seed: 1, Delay: func(_, _ netip.Addr) time.Duration { return oneWay }}),
					key:  keys.RingFromSeed([32]byte{1}, keys.RingSettings{Overlay: overlay}),
					rand: rand.New(rand.NewPCG(1, 2)),
				}
				defer w.net.Close()
				defer func() { w.crash(slices.Clone(w.running)...) }()
				scenario(w)
			})
		})
	}
}

func address(host int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(host >> 8), byte(host)}), 7000)
}

func identity(n int) *keys.Private {
	return new(keys.PrivateFromSeed(keys.Sum(binary.AppendUvarint(nil, uint64(n)))))
}

func (w *world) randomKey() (key keys.Hash) {
	for i := range key {
		key[i] = byte(w.rand.Uint32())
	}
	return key
}

func (w *world) listen(addr netip.AddrPort) net.PacketConn {
	conn, err := w.net.Listen(addr)
	if err != nil {
		panic(err)
	}
	return conn
}

func (w *world) open(conn net.PacketConn, key keys.Ring, opts ring.Options) (*process, error) {
	ep := net.NewEndpoint(conn, net.Options{RingKey: key})
	opts.Settings = key.Settings()
	overlay, err := ring.Open(w.Context(), ep, opts)
	if err != nil {
		ep.Close()
		return nil, err
	}
	p := &process{overlay, ep}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running = append(w.running, p)
	return p, nil
}

// member starts the member with the given identity on the given host.
func (w *world) member(id, host int, peers ...netip.AddrPort) *process {
	p, err := w.open(w.listen(address(host)), w.key, ring.Options{Identity: identity(id), Peers: peers})
	if err != nil {
		w.Errorf("member %d: %v", id, err)
	}
	return p
}

// reader starts a reader, which has no ring key and answers nobody.
func (w *world) reader(peers ...netip.AddrPort) *process {
	w.readers++
	p, err := w.open(w.listen(address(60000+w.readers)), keys.Ring{}, ring.Options{Peers: peers})
	if err != nil {
		w.Fatalf("reader: %v", err)
	}
	return p
}

// grow starts members 1 to n one after the other, through the first.
func (w *world) grow(n int) {
	w.member(1, 1)
	for i := 2; i <= n; i++ {
		w.member(i, i, address(1))
	}
}

// burst starts members from to to at the same moment.
func (w *world) burst(from, to int, peers func(i int) []netip.AddrPort) {
	var starts sync.WaitGroup
	for i := from; i <= to; i++ {
		starts.Go(func() { w.member(i, i, peers(i)...) })
	}
	starts.Wait()
	if w.Failed() {
		w.FailNow()
	}
}

func throughFirst(int) []netip.AddrPort { return []netip.AddrPort{address(1)} }

// crash ends processes without a word to anyone.
func (w *world) crash(victims ...*process) {
	for _, p := range victims {
		p.ep.Close()
	}
	for _, p := range victims {
		w.stop(p)
	}
}

func (w *world) stop(p *process) {
	p.Close()
	p.ep.Close()
	w.running = slices.DeleteFunc(w.running, func(q *process) bool { return q == p })
}

// members returns the running members in order of ID.
func (w *world) members() []*process {
	members := slices.DeleteFunc(slices.Clone(w.running), func(p *process) bool {
		_, member := p.Self()
		return !member
	})
	slices.SortFunc(members, func(a, b *process) int { return a.node().ID.Compare(b.node().ID) })
	return members
}

func (w *world) at(host int) *process {
	return w.running[slices.IndexFunc(w.running, func(p *process) bool { return p.ep.Addr() == address(host) })]
}

func nodesOf(members []*process) (nodes []ring.Node) {
	for _, p := range members {
		nodes = append(nodes, p.node())
	}
	return nodes
}

func hostsOf(members []*process) (hosts []netip.Addr) {
	for _, p := range members {
		hosts = append(hosts, p.node().Addr.Addr())
	}
	return hosts
}

// holders is the oracle: the route of key in a ring of these nodes, which are
// in order of ID.
func holders(nodes []ring.Node, key keys.Hash) (route []ring.Node) {
	first, _ := slices.BinarySearchFunc(nodes, key, func(n ring.Node, key keys.Hash) int { return n.ID.Compare(key) })
	for i := range min(ring.Window, len(nodes)) {
		route = append(route, nodes[(first+i)%len(nodes)])
	}
	return route
}

// disagreement returns the first way in which members are not a settled ring.
func disagreement(members []*process) error {
	nodes := nodesOf(members)
	for i, p := range members {
		// From the farthest key that p covers to the first beyond its own.
		for back := -1; back <= min(ring.Window, len(nodes)); back++ {
			key := nodes[(i-back+len(nodes))%len(nodes)].ID
			want := holders(nodes, key)
			covers := slices.Contains(want, nodes[i])
			if p.Covers(key) != covers {
				return fmt.Errorf("%s: Covers(%.8s) is not %t", nodes[i].Addr, key, covers)
			}
			if route, _ := p.Cached(key); (covers || back < 0) && !slices.Equal(route.Nodes, want) {
				return fmt.Errorf("%s: wrong route of %d nodes for %.8s", nodes[i].Addr, len(route.Nodes), key)
			}
			if owns := slices.ContainsFunc(p.Ranges(), func(r ring.Range) bool { return r.Contains(key) }); owns != (want[0] == nodes[i]) {
				return fmt.Errorf("%s: Ranges is wrong about %.8s", nodes[i].Addr, key)
			}
		}
	}
	return nil
}

// settles waits until each group, or else all members, form one right ring.
func (w *world) settles(limit time.Duration, groups ...[]*process) {
	w.Helper()
	if groups == nil {
		groups = [][]*process{w.members()}
	}
	start := time.Now()
	for _, group := range groups {
		for err := disagreement(group); err != nil; err = disagreement(group) {
			if time.Since(start) >= limit {
				w.Fatalf("not settled after %s: %v", limit, err)
			}
			time.Sleep(limit / 50)
		}
	}
	w.Logf("settled in %s", time.Since(start))
}

// looksUp checks p's lookup of key against the oracle.
func (w *world) looksUp(p *process, nodes []ring.Node, key keys.Hash) {
	w.Helper()
	route, err := p.Lookup(w.Context(), key)
	if err != nil || !route.Range.Contains(key) || !slices.Equal(route.Nodes, holders(nodes, key)) {
		w.Errorf("Lookup(%.8s) gave a wrong route of %d nodes, error %v", key, len(route.Nodes), err)
	}
}

func (w *world) lists(p *process) {
	w.Helper()
	got, err := p.Members(w.Context())
	if want := nodesOf(w.members()); err != nil || !slices.Equal(got, want) {
		w.Errorf("Members gave %d nodes, error %v; want the %d that run", len(got), err, len(want))
	}
}
