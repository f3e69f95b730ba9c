package entry

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

const (
	maxAbsences = 64 // besides the configured peers

	// The wait before a node is tried again doubles from firstRetry to
	// lastRetry, and trying ends after forgetAfter. A configured peer is never
	// forgotten; one that answers from afar is met every peerEvery.
	firstRetry  = 2 * time.Second
	lastRetry   = 30 * time.Second
	forgetAfter = 7 * 24 * time.Hour
	peerEvery   = 5 * time.Minute
)

// Absences are the addresses that a member tries again: its configured peers',
// and those of nodes that it has dropped. Meeting whoever answers there brings
// back a frozen node, a restarted one that knows nobody, or the other half of a
// partition. They are not safe for concurrent use.
type Absences struct {
	peers []netip.AddrPort
	all   map[netip.AddrPort]*absence
}

// An absence is one address that does not answer, and when to try it again.
type absence struct {
	id    keys.Hash // of the node dropped, if there was one
	since time.Time
	wait  time.Duration
	due   time.Time
}

// NewAbsences returns an empty list for a member with those peers.
func NewAbsences(peers []netip.AddrPort) Absences {
	return Absences{peers, map[netip.AddrPort]*absence{}}
}

// postpone adds jitter, since all the members lose a node at the same moment.
func (a *absence) postpone(wait time.Duration) {
	a.wait, a.due = wait, time.Now().Add(wait/2+rand.N(wait))
}

// Add lists n, whose ID may be unknown and zero.
func (l Absences) Add(n space.Node) {
	if a := l.all[n.Addr]; a != nil && n.ID == (keys.Hash{}) {
		return
	}
	if len(l.all) >= maxAbsences+len(l.peers) {
		l.forgetOldest()
	}
	a := &absence{id: n.ID, since: time.Now()}
	a.postpone(firstRetry)
	l.all[n.Addr] = a
}

func (l Absences) forgetOldest() {
	var oldest netip.AddrPort
	for addr, a := range l.all {
		if !slices.Contains(l.peers, addr) && (!oldest.IsValid() || a.since.Before(l.all[oldest].since)) {
			oldest = addr
		}
	}
	delete(l.all, oldest)
}

// Has reports whether n was dropped and has not been found since.
func (l Absences) Has(n space.Node) bool {
	a := l.all[n.Addr]
	return a != nil && a.id == n.ID
}

// Nodes returns all that are listed, in order of address.
func (l Absences) Nodes() (nodes []space.Node) {
	for _, addr := range slices.SortedFunc(maps.Keys(l.all), netip.AddrPort.Compare) {
		nodes = append(nodes, space.Node{ID: l.all[addr].id, Addr: addr})
	}
	return nodes
}

// Found notes that a member of the ring is at addr.
func (l Absences) Found(addr netip.AddrPort) {
	switch a := l.all[addr]; {
	case a == nil:
	case slices.Contains(l.peers, addr):
		a.id = keys.Hash{}
		a.postpone(peerEvery)
	default:
		delete(l.all, addr)
	}
}

// Next returns the address that is longest overdue and not present, if any.
// Trying only that one bounds the cost of the dead, however many they are.
func (l Absences) Next(present func(netip.AddrPort) bool) (next netip.AddrPort, ok bool) {
	due := time.Now()
	for addr, a := range l.all {
		switch {
		case a.due.After(due):
		case present(addr):
			l.Found(addr)
		case time.Since(a.since) > forgetAfter && !slices.Contains(l.peers, addr):
			delete(l.all, addr)
		default:
			next, due, ok = addr, a.due, true
		}
	}
	if ok {
		l.all[next].postpone(min(2*l.all[next].wait, lastRetry))
	}
	return next, ok
}
