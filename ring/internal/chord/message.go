package chord

import (
	"encoding/binary"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Chord has ops 8 to 15. docs/chord.md gives the bytes of each message.
const (
	opFind  net.Op = 8
	opSync  net.Op = 9
	opLeave net.Op = 10
)

// version is the first byte of every message.
const version = 1

type message interface{ marshal() []byte }

// parse checks the version, and that fields reads exactly the rest.
func parse[T message](data []byte, fields func(*wire.Reader) T) (parsed T, err error) {
	if len(data) > 0 && data[0] != version {
		return parsed, net.ErrVersion
	}
	r := wire.NewReader(data)
	r.Byte()
	parsed = fields(r)
	return parsed, r.Finish()
}

// A findRequest is one step of a lookup.
type findRequest struct{ key keys.Hash }

func (m findRequest) marshal() []byte { return append([]byte{version}, m.key[:]...) }

func readFindRequest(r *wire.Reader) findRequest { return findRequest{r.Hash()} }

// A findReply has a view that answers for the key, or else a referral.
type findReply struct {
	view    *view
	holders []space.Node // nodes that follow the key closely enough to answer
	closer  []space.Node // nodes that precede it
}

func (m findReply) marshal() []byte {
	b := appendView([]byte{version}, m.view)
	if m.view != nil {
		return b
	}
	return appendNodes(appendNodes(b, m.holders), m.closer)
}

func readFindReply(r *wire.Reader) findReply {
	if v := readView(r); v != nil {
		return findReply{view: v}
	}
	return findReply{holders: readNodes(r, maxReferred), closer: readNodes(r, maxReferred)}
}

// A syncRequest is Chord's notify, stabilise and ping in one.
type syncRequest struct {
	sender space.Node
	to     netip.AddrPort // the address that the sender called
	digest uint64         // of the sender's view

	// The sender wants the receiver's view, unless that has the digest above or
	// the one here, which the sender has merged already.
	wantView bool
	merged   uint64

	suspects []keys.Hash // nodes that have stopped answering the sender
}

func (m syncRequest) marshal() []byte {
	b := wire.AppendAddr(appendNode([]byte{version}, m.sender), m.to)
	b = appendBool(binary.BigEndian.AppendUint64(b, m.digest), m.wantView)
	b = binary.AppendUvarint(binary.BigEndian.AppendUint64(b, m.merged), uint64(len(m.suspects)))
	for _, id := range m.suspects {
		b = append(b, id[:]...)
	}
	return b
}

func readSyncRequest(r *wire.Reader) syncRequest {
	m := syncRequest{sender: readNode(r), to: r.Addr(), digest: r.Uint64(), wantView: readBool(r), merged: r.Uint64()}
	for range r.Count(maxView) {
		m.suspects = append(m.suspects, r.Hash())
	}
	return m
}

type syncReply struct {
	sender space.Node
	seen   netip.AddrPort // where the request came from
	digest uint64         // of the sender's view
	missed bool           // the sender had given the caller up for dead
	view   *view
}

func (m syncReply) marshal() []byte {
	b := wire.AppendAddr(appendNode([]byte{version}, m.sender), m.seen)
	return appendView(appendBool(binary.BigEndian.AppendUint64(b, m.digest), m.missed), m.view)
}

func readSyncReply(r *wire.Reader) syncReply {
	m := syncReply{sender: readNode(r), seen: r.Addr(), digest: r.Uint64(), missed: readBool(r), view: readView(r)}
	if m.view != nil && m.view.owner() != m.sender {
		r.Fail()
	}
	return m
}

// A leaveRequest names its sender. The reply is empty.
type leaveRequest struct{ id keys.Hash }

func (m leaveRequest) marshal() []byte { return append([]byte{version}, m.id[:]...) }

func readLeaveRequest(r *wire.Reader) leaveRequest { return leaveRequest{r.Hash()} }

// The kinds of view on the wire.
const (
	noView = iota
	partialView
	wholeView
)

func appendView(b []byte, v *view) []byte {
	switch {
	case v == nil:
		return append(b, noView)
	case v.whole:
		b = append(b, wholeView)
	default:
		b = append(b, partialView)
	}
	return appendNodes(append(b, byte(v.self)), v.nodes)
}

// readView admits only views that keep the invariants of the type.
func readView(r *wire.Reader) *view {
	kind := r.Byte()
	if kind == noView {
		return nil
	}
	v := view{whole: kind == wholeView, self: int(r.Byte()), nodes: readNodes(r, maxView)}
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

func appendNodes(b []byte, nodes []space.Node) []byte {
	b = binary.AppendUvarint(b, uint64(len(nodes)))
	for _, n := range nodes {
		b = appendNode(b, n)
	}
	return b
}

func readNodes(r *wire.Reader, limit int) []space.Node {
	nodes := make([]space.Node, r.Count(limit))
	for i := range nodes {
		nodes[i] = readNode(r)
	}
	return nodes
}

// A node ends with a field that this version leaves empty and skips, so that a
// later one can add to the record without splitting the ring.
func appendNode(b []byte, n space.Node) []byte {
	return wire.AppendBytes(wire.AppendAddr(append(b, n.ID[:]...), n.Addr), nil)
}

func readNode(r *wire.Reader) space.Node {
	n := space.Node{ID: r.Hash(), Addr: r.Addr()}
	r.Bytes()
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
