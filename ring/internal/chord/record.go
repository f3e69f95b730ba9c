package chord

import (
	"encoding/binary"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// The kinds of view on the wire.
const (
	noView = iota
	partialView
	wholeView
)

func appendView(b []byte, v *view, p places) []byte {
	switch {
	case v == nil:
		return append(b, noView)
	case v.whole:
		b = append(b, wholeView)
	default:
		b = append(b, partialView)
	}
	return appendNodes(append(b, byte(v.self)), v.nodes, p)
}

// readView admits only views that keep the invariants of the type.
func readView(r *wire.Reader, p places) *view {
	kind := r.Byte()
	if kind == noView {
		return nil
	}
	v := view{whole: kind == wholeView, self: int(r.Byte()), nodes: readNodes(r, maxView, p)}
	if kind > wholeView || !v.valid() {
		r.Fail()
		return nil
	}
	return &v
}

func (v view) valid() bool {
	var origin keys.Hash
	if v.self >= len(v.nodes) {
		return false
	}
	if !v.whole {
		if v.self == 0 || v.self == len(v.nodes)-1 {
			return false
		}
		origin = v.first().ID
	}
	for i := 1; i < len(v.nodes); i++ {
		if space.Clockwise(origin, v.nodes[i-1].ID, v.nodes[i].ID) >= 0 {
			return false
		}
	}
	return true
}

func appendNodes(b []byte, nodes []space.Node, p places) []byte {
	b = binary.AppendUvarint(b, uint64(len(nodes)))
	for _, n := range nodes {
		b = appendNode(b, n, p)
	}
	return b
}

func readNodes(r *wire.Reader, limit int, p places) []space.Node {
	nodes := make([]space.Node, r.Count(limit))
	for i := range nodes {
		nodes[i] = readNode(r, p)
	}
	return nodes
}

// A node ends with a field that is empty or starts with its coordinate. The rest
// is skipped, so that a later version can add to it without splitting the ring.
func appendNode(b []byte, n space.Node, p places) []byte {
	b = wire.AppendAddr(append(b, n.ID[:]...), n.Addr)
	if place := p[n.ID]; place != (net.Coordinate{}) {
		return wire.AppendBytes(b, place[:])
	}
	return wire.AppendBytes(b, nil)
}

// readNode puts the node's coordinate in p, unless p is nil.
func readNode(r *wire.Reader, p places) space.Node {
	n := space.Node{ID: r.Hash(), Addr: r.Addr()}
	var none net.Coordinate
	if extra := r.Bytes(); p != nil && len(extra) >= len(none) && net.Coordinate(extra) != none {
		p[n.ID] = net.Coordinate(extra)
	}
	if !n.Addr.IsValid() || n.Addr.Port() == 0 {
		r.Fail()
	}
	return n
}

func appendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

func readBool(r *wire.Reader) bool { return r.Count(1) == 1 }
