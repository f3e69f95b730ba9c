package nearby

import (
	"context"
	"encoding/binary"
	"errors"
	"math/bits"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fetch"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A Path gets blocks through the members on their lookup paths, which keep a
// copy, while holders say that what the node reads is hot (thesis 4.1). Paths to
// a key converge, so few of its readers reach the holders. It is a
// [fetch.Detour], and is safe for concurrent use.
type Path struct {
	parts    Parts
	start    uint64       // where on the circle lookups begin, if the node has no range
	hotUntil atomic.Int64 // in Unix nanoseconds
	calls    chan struct{}
	banned   banList
}

// NewPath returns a node's Path.
func NewPath(parts Parts) *Path {
	return &Path{parts: parts, start: rand.Uint64(), calls: make(chan struct{}, maxPathCalls)}
}

// distance returns how far key lies beyond the nearest end of the node's ranges.
// A node that has none takes a random place.
func (p *Path) distance(key keys.Hash) uint64 {
	distance := prefixOf(key) - p.start
	for i, r := range p.parts.Overlay.Ranges() {
		if d := prefixOf(key) - prefixOf(r.Last); i == 0 || d < distance {
			distance = d
		}
	}
	return distance
}

// Warn notes that a holder has called a request hot.
func (p *Path) Warn() { p.hotUntil.Store(time.Now().Add(hotPeriod).UnixNano()) }

// Claims reports whether the node was warned lately, in a ring where some
// members are not holders.
func (p *Path) Claims(key keys.Hash) bool {
	if until := p.hotUntil.Load(); until == 0 || time.Now().UnixNano() > until {
		return false
	}
	route, known := p.parts.Overlay.Cached(key)
	return !known || len(route.Nodes) >= ring.Window
}

// Fetch asks the first hop of each key's path.
func (p *Path) Fetch(ctx context.Context, list []keys.Hash, urgent bool, deliver fetch.Deliver) {
	groups := map[netip.AddrPort][]keys.Hash{}
	finding, cancel := context.WithTimeout(ctx, urgentWait)
	for _, key := range list {
		hop := p.firstHop(finding, key)
		groups[hop] = append(groups[hop], key)
	}
	cancel()
	var calls sync.WaitGroup
	for hop, list := range groups {
		if !hop.IsValid() {
			deliver(nil, list)
			continue
		}
		for part := range slices.Chunk(list, maxBatch) {
			calls.Go(func() {
				found := p.ask(ctx, hop, question{urgent: urgent, keys: part})
				deliver(found.blocks(), found.missing(part))
			})
		}
	}
	calls.Wait()
}

// firstHop returns the first holder of the furthest power of two from the node's
// place that does not pass the key: in Chord, the finger of a lookup. There
// is none if that member holds the block, or lies beyond it.
func (p *Path) firstHop(ctx context.Context, key keys.Hash) (none netip.AddrPort) {
	distance := p.distance(key)
	if distance == 0 {
		return none
	}
	var point keys.Hash
	binary.BigEndian.PutUint64(point[:], prefixOf(key)-distance+1<<(bits.Len64(distance)-1))
	route, err := holder.Route(ctx, p.parts.Overlay, point)
	if err != nil || len(route.Nodes) < ring.Window {
		return none
	}
	hop := route.Nodes[0]
	// Each hop is nearer the key than the last, so no two wait for each other.
	if prefixOf(key)-prefixOf(route.Range.Last) >= distance || p.banned.has(hop.Addr) {
		return none
	}
	if holders, _ := p.parts.Overlay.Cached(key); slices.Contains(holders.Nodes, hop) {
		return none
	}
	return hop.Addr
}

func (p *Path) ask(ctx context.Context, hop netip.AddrPort, q question) blockSet {
	if !q.urgent {
		select {
		case p.calls <- struct{}{}:
			defer func() { <-p.calls }()
		case <-ctx.Done():
			return nil
		}
	}
	if p.banned.has(hop) {
		return nil
	}
	start := time.Now()
	found, err := call(ctx, p.parts.Endpoint, hop, opFetchHot, q)
	switch {
	case errors.Is(err, errFalse):
		p.banned.add(hop, banCorrupt)
	case err != nil || time.Since(start) >= q.wait():
		p.banned.add(hop, banSlow)
	}
	return found
}
