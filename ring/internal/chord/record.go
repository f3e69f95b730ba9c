package chord

import (
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// The kinds of view on the wire.
const (
	noView = iota
	partialView
	wholeView
)

func appendView(b []byte, v *view, p codec.Places) []byte {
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
func readView(r *wire.Reader, p codec.Places) *view {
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

func appendNodes(b []byte, nodes []space.Node, p codec.Places) []byte {
	return codec.AppendList(b, nodes, p.AppendNode)
}

func readNodes(r *wire.Reader, limit int, p codec.Places) []space.Node {
	return codec.ReadList(r, limit, p.ReadNode)
}

// unplaced is for nodes that travel without coordinates.
var unplaced codec.Places
