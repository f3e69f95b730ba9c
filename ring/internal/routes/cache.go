package routes

import (
	"bytes"
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A batch is the routes that came in one reply.
type batch struct {
	serial  uint64 // counts up from 1
	learned time.Time
}

// An entry is a route, or one half of a route that wraps through zero.
type entry struct {
	first, last keys.Hash
	route       *space.Route
	batch       *batch
}

// A cache holds the newest route learned for each key. Routes leave it only by
// being replaced or crowded out. It is safe for concurrent use.
type cache struct {
	mu      sync.RWMutex
	entries []entry // ascending and disjoint
	serial  uint64  // of the newest batch
}

// search returns the index of the first entry that does not end before key.
func (c *cache) search(key keys.Hash) int {
	low, high := 0, len(c.entries)
	for low < high {
		if mid := (low + high) / 2; bytes.Compare(c.entries[mid].last[:], key[:]) < 0 {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low
}

// get returns key's route and its batch, or nils.
func (c *cache) get(key keys.Hash) (*space.Route, *batch) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if i := c.search(key); i < len(c.entries) && c.entries[i].first.Compare(key) <= 0 {
		return c.entries[i].route, c.entries[i].batch
	}
	return nil, nil
}

func (c *cache) newest() uint64 {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.serial
}

// put takes over routes, in place of all that they overlap.
func (c *cache) put(routes []space.Route) { c.putAsOf(routes, time.Now()) }

func (c *cache) putAsOf(routes []space.Route, learned time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.serial++
	b := &batch{serial: c.serial, learned: learned}
	for i := range routes {
		route := &routes[i]
		first, last := route.Range.First, route.Range.Last
		if first.Compare(last) > 0 {
			c.insert(entry{first, keys.Hash(bytes.Repeat([]byte{0xff}, len(first))), route, b})
			first = keys.Hash{}
		}
		c.insert(entry{first, last, route, b})
	}
	for len(c.entries) > maxEntries {
		oldest := c.serial
		for i := range c.entries {
			oldest = min(oldest, c.entries[i].batch.serial)
		}
		c.entries = slices.DeleteFunc(c.entries, func(e entry) bool { return e.batch.serial == oldest })
	}
}

func (c *cache) insert(e entry) {
	from := c.search(e.first)
	to := from
	for to < len(c.entries) && c.entries[to].first.Compare(e.last) <= 0 {
		to++
	}
	c.entries = slices.Replace(c.entries, from, to, e)
}

// all returns the routes, newest first.
func (c *cache) all() (routes []space.Route) {
	c.mu.RLock()
	entries := slices.Clone(c.entries)
	c.mu.RUnlock()
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(b.batch.serial, a.batch.serial) })
	for _, e := range entries {
		routes = append(routes, space.Route{Range: space.Range{First: e.first, Last: e.last}, Nodes: e.route.Nodes, Beyond: e.route.Beyond})
	}
	return routes
}

// contacts returns nodes from all round the known ring, the first of them from
// the nearest route before key.
func (c *cache) contacts(key keys.Hash) []space.Node {
	c.mu.RLock()
	defer c.mu.RUnlock()
	n := len(c.entries)
	if n == 0 {
		return nil
	}
	before := c.search(key) + n - 1
	nodes := slices.Clone(c.entries[before%n].route.Nodes)
	count := min(n, maxContacts)
	for i := 1; i < count; i++ {
		nodes = append(nodes, c.entries[(before+i*n/count)%n].route.Nodes[0])
	}
	return nodes
}
