package ring_test

import (
	"encoding/binary"
	"flag"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/internal/test/simnet"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// overlays are those that must pass the suite.
var overlays = map[string]keys.RingSettings{
	"chord":      {Overlay: "chord"},
	"can":        {Overlay: "can"},
	"can shared": {Overlay: "can", Dimensions: 2, Realities: 2, MaxPeers: 3},
	"fpn":        {Overlay: "fpn"},
}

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

// key returns one that p owns, or its ID if it is only the peer of an owner.
func (p *process) key() keys.Hash {
	if ranges := p.Ranges(); len(ranges) > 0 {
		return ranges[0].Last
	}
	return p.node().ID
}

// simulate runs scenario in virtual time, once for each overlay.
func simulate(t *testing.T, scenario func(*world)) {
	t.Parallel()
	for name, settings := range overlays {
		if racing && settings.Overlay == "can" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				w := &world{
					T:    t,
					net:  simnet.New(simnet.Options{Seed: 1, Delay: func(_, _ netip.Addr) time.Duration { return oneWay }}),
					key:  keys.RingFromSeed([32]byte{1}, settings),
					rand: rand.New(rand.NewPCG(1, 2)),
				}
				defer w.net.Close()
				defer func() { w.crash(slices.Clone(w.running)...) }()
				scenario(w)
			})
		})
	}
}

var costly = flag.Bool("costly", false, "run the largest rings with several realities too")

func (w *world) skipCostly() {
	if w.key.Settings().Realities > 1 && !*costly {
		w.Skip("needs -costly")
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
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running = slices.DeleteFunc(w.running, func(q *process) bool { return q == p })
}

// members returns the running members in the order of their keys.
func (w *world) members() []*process {
	members := slices.DeleteFunc(slices.Clone(w.running), func(p *process) bool {
		_, member := p.Self()
		return !member
	})
	slices.SortFunc(members, func(a, b *process) int { return a.key().Compare(b.key()) })
	return members
}

func (w *world) atlas() atlas { return atlasOf(w.members()) }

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
