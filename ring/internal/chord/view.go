package chord

import (
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// A view is a member's predecessor list, the member and its successor list: a
// stretch of the ring in which it believes that it knows every node. Views are
// immutable, and all that is decided from them is decided without I/O.
type view struct {
	// nodes is in clockwise order, from the lowest ID if the view is whole.
	nodes []space.Node
	// self is the owner's index. In a partial view it is never at an end.
	self int
	// whole says that the stretch closes on itself: this is the entire ring.
	whole bool
}

func viewOf(self space.Node) view { return view{nodes: []space.Node{self}, whole: true} }

func (v view) owner() space.Node { return v.nodes[v.self] }
func (v view) first() space.Node { return v.nodes[0] }
func (v view) last() space.Node  { return v.nodes[len(v.nodes)-1] }

// successor and predecessor return the owner itself in a ring of one.
func (v view) successor() space.Node   { return v.nodes[(v.self+1)%len(v.nodes)] }
func (v view) predecessor() space.Node { return v.nodes[(v.self+len(v.nodes)-1)%len(v.nodes)] }

func (v view) adjoins(id keys.Hash) bool { return id == v.successor().ID || id == v.predecessor().ID }

// shortEnds returns the outermost node of each list that has lost members. It
// is the one that knows who comes next.
func (v view) shortEnds() (ends []space.Node) {
	if !v.whole && v.self < reach {
		ends = append(ends, v.first())
	}
	if !v.whole && len(v.nodes)-1-v.self < reach {
		ends = append(ends, v.last())
	}
	return ends
}

func (v view) stretch() space.Range { return space.Range{First: v.first().ID, Last: v.last().ID} }

// spans reports whether key lies where v knows every node.
func (v view) spans(key keys.Hash) bool { return v.whole || v.stretch().Contains(key) }

// search returns the index of the first node at or after key, which is
// len(v.nodes) if key lies past the last, and whether that node's ID is key.
func (v view) search(key keys.Hash) (int, bool) {
	origin := &v.nodes[0].ID
	low, high := 0, len(v.nodes)
	for low < high {
		if mid := (low + high) / 2; space.Clockwise(*origin, v.nodes[mid].ID, key) < 0 {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, low < len(v.nodes) && v.nodes[low].ID == key
}

func (v view) byID(id keys.Hash) (space.Node, bool) {
	if i, ok := v.search(id); ok {
		return v.nodes[i], true
	}
	return space.Node{}, false
}

func (v view) byAddr(addr netip.AddrPort) (space.Node, bool) {
	if i := slices.IndexFunc(v.nodes, func(n space.Node) bool { return n.Addr == addr }); i >= 0 {
		return v.nodes[i], true
	}
	return space.Node{}, false
}

func (v view) has(n space.Node) bool {
	known, ok := v.byID(n.ID)
	return ok && known == n
}

// answers reports whether v holds key's whole successor list, as it does for
// the keys of the owner's predecessors, of the owner and of its successor.
func (v view) answers(key keys.Hash) bool {
	i, _ := v.search(key)
	return v.whole || 0 < i && i <= v.self+1
}

// A table is a view laid out so that every route is a slice of it.
type table struct {
	view
	digest uint64
	// unrolled is the nodes; a whole ring goes on into a second lap.
	unrolled []space.Node
}

func newTable(v view) *table {
	t := &table{view: v, unrolled: v.nodes}
	if v.whole {
		t.unrolled = slices.Concat(v.nodes, v.nodes)
	}
	// The owner's index is left out, so that members that agree on a whole ring
	// have one digest.
	t.digest = codec.Digest(appendNodes(codec.AppendBool(make([]byte, 0, expectView), v.whole), v.nodes, nil))
	return t
}

// route returns key's route if the view [view.answers] for it.
func (t *table) route(key keys.Hash) (space.Route, bool) {
	i, _ := t.search(key)
	if !t.whole && (i == 0 || i > t.self+1) {
		return space.Route{}, false
	}
	return t.routeTo(i % len(t.nodes)), true
}

// routeTo returns the route that begins with the node at index i.
func (t *table) routeTo(i int) space.Route {
	before := t.nodes[(i+len(t.nodes)-1)%len(t.nodes)]
	end := min(i+space.Window, i+len(t.nodes), len(t.unrolled))
	return space.Route{
		Range:  space.Range{First: space.Next(before.ID), Last: t.nodes[i].ID},
		Nodes:  t.unrolled[i:end:end],
		Beyond: t.unrolled[end-1].ID,
	}
}

// routes returns all the routes that the view answers for.
func (t *table) routes() []space.Route {
	from, to := 1, t.self+2
	if t.whole {
		from, to = 0, len(t.nodes)
	}
	routes := make([]space.Route, 0, to-from)
	for i := from; i < to; i++ {
		routes = append(routes, t.routeTo(i))
	}
	return routes
}
