package zone

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/routes"
	"github.com/cooperative-fs/cfs/ring/internal/space"
	"github.com/cooperative-fs/cfs/ring/internal/twin"
	"github.com/cooperative-fs/cfs/ring/internal/workers"
)

// Options configure a [Member].
type Options struct {
	Geometry Geometry
	Key      keys.Private
	// Addr is where the member is reached. If it is a wildcard, it learns a real one.
	Addr netip.AddrPort
	// Bootstrap has the addresses to join through. With none, a new ring begins.
	Bootstrap entry.Bootstrap
	// Position is what [Member.Position] returned in an earlier run, if anything.
	Position []byte
	// Space, if set, gives the bytes in the member's [Load]. It must not block.
	Space func() (used, capacity int64)
	// Recursion is nil if all lookups are to be iterative.
	Recursion *routes.Recursion
	Logger    *slog.Logger
}

// A Member is one node of a ring of zones. It is safe for concurrent use.
type Member struct {
	opts     Options
	ep       *net.Endpoint
	geometry Geometry
	log      *slog.Logger
	id       keys.Hash
	run      uint64
	guard    *twin.Guard

	ctx      context.Context // ends, under mu, when the member leaves
	workers  *workers.Group
	wake     workers.Signal      // there may be something to do
	idle     workers.Signal      // the last call has ended
	entering *semaphore.Weighted // held while asking for a zone

	table atomic.Pointer[table] // replaced under mu

	mu         sync.Mutex
	peerRecord peerRecord
	zoneMap    Map
	changed    bool   // since the table was made
	serial     uint64 // of the latest change; it starts from the clock, and so outlasts a restart
	deepest    uint8
	past       []Prefix // zones that were the member's, latest last
	legacy     []byte   // its position when it left

	peers    map[keys.Hash]*peer // every other owner in the zone map, and recent callers
	contacts map[keys.Hash]bool
	calling  int
	polls    int
	lost     entry.Absences
	missed   map[netip.AddrPort]time.Time // the lost that did not say goodbye
	hushed   time.Time                    // until when
	told     int64                        // the bytes used when all contacts were last told

	gaps   map[Prefix]*gap
	tasks  map[task]bool // under way
	outbid map[Prefix]time.Time
}

// A peer is what a member knows of another.
type peer struct {
	peerRecord peerRecord
	addr       netip.AddrPort // the peer record's, as this member must read it

	heard      time.Time
	load       Load
	subscribed time.Time
	got, acked uint64   // how far its news has been had here, and this member's there
	owed       []Prefix // regions about which it is known to be wrong

	busy, suspect, down bool
}

func (p *peer) node() space.Node { return space.Node{ID: p.peerRecord.ID, Addr: p.addr} }

// NewMember sets a member's handlers on ep. Once ep serves, call
// [Member.Join]; whatever that returns, call [Member.Close] in the end.
func NewMember(ep *net.Endpoint, opts Options) *Member {
	m := &Member{
		opts: opts, ep: ep, geometry: opts.Geometry, log: opts.Logger, id: opts.Key.Public().Hash(), run: rand.Uint64(),
		wake: workers.NewSignal(), idle: workers.NewSignal(), entering: semaphore.NewWeighted(1),
		serial: uint64(time.Now().UnixNano()), changed: true,
		peers: map[keys.Hash]*peer{}, lost: entry.NewAbsences(opts.Bootstrap.Peers), missed: map[netip.AddrPort]time.Time{},
		gaps: map[Prefix]*gap{}, tasks: map[task]bool{}, outbid: map[Prefix]time.Time{},
	}
	m.workers, m.ctx = workers.New()
	m.guard = twin.NewGuard(ep, opts.Key, m, m.log)
	m.peerRecord = newPeerRecord(opts.Key, opts.Addr, m.serial)
	m.resume(parsePosition(opts.Position))
	m.publish()
	ep.Handle(opFind, net.Anyone, m.handleFind)
	ep.Handle(opForward, net.Members, m.handleForward)
	ep.Handle(opIdentify, net.Members, m.handleIdentify)
	ep.Handle(opGossip, net.Members, m.handleGossip)
	ep.Handle(opBid, net.Members, m.handleBid)
	return m
}

// locked runs f under mu, and then lets readers and the upkeep see what it changed.
func (m *Member) locked(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
	m.publish()
}

func (m *Member) call(ctx context.Context, to netip.AddrPort, op net.Op, body []byte, patience time.Duration) ([]byte, error) {
	return m.ep.Call(ctx, net.Request{To: to, Op: op, Body: body, Access: net.Members, Priority: net.Control, Patience: patience})
}
