// Package codec has the fields that the messages of all overlays are made of.
package codec

import (
	"encoding/binary"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Version is the first byte of every message.
const Version = 1

// Parse checks the version, and that fields reads exactly the rest.
func Parse[T any](data []byte, fields func(*wire.Reader) T) (parsed T, err error) {
	if len(data) > 0 && data[0] != Version {
		return parsed, net.ErrVersion
	}
	r := wire.NewReader(data)
	r.Byte()
	parsed = fields(r)
	return parsed, r.Finish()
}

// AppendBool appends 0 or 1.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

// ReadBool reads what [AppendBool] wrote.
func ReadBool(r *wire.Reader) bool { return r.Count(1) == 1 }

// Digest returns the first 8 bytes of b's hash.
func Digest(b []byte) uint64 {
	sum := keys.Sum(b)
	return binary.BigEndian.Uint64(sum[:])
}

// AppendList appends a count and each item.
func AppendList[T any](b []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	b = binary.AppendUvarint(b, uint64(len(items)))
	for _, item := range items {
		b = appendItem(b, item)
	}
	return b
}

// ReadList reads what [AppendList] wrote, if that is at most limit items.
func ReadList[T any](r *wire.Reader, limit int, readItem func(*wire.Reader) T) (items []T) {
	for range r.Count(limit) {
		if !r.More() {
			r.Fail()
			return nil
		}
		items = append(items, readItem(r))
	}
	return items
}

// AppendHash appends h, which [wire.Reader.Hash] reads.
func AppendHash(b []byte, h keys.Hash) []byte { return append(b, h[:]...) }

// Places are the coordinates that travel with the nodes of a message. They
// change all the time, and so are no part of a node. Nil Places write none and
// keep none.
type Places map[keys.Hash]net.Coordinate

// PlacesOf returns the coordinates that the member self knows for nodes.
func PlacesOf(ep *net.Endpoint, self keys.Hash, nodes []space.Node) Places {
	p := make(Places, len(nodes))
	for _, n := range nodes {
		if n.ID == self {
			p[n.ID] = ep.Coordinate()
		} else {
			p[n.ID] = ep.Estimate(n.Addr).Coordinate
		}
	}
	return p
}

// Hint passes the coordinates of nodes on to ep.
func (p Places) Hint(ep *net.Endpoint, nodes []space.Node) {
	for _, n := range nodes {
		ep.Hint(n.Addr, p[n.ID])
	}
}

// Append appends a field that is empty or starts with id's coordinate. The rest
// is skipped, so that a later version can add to it without splitting the ring.
func (p Places) Append(b []byte, id keys.Hash) []byte {
	if place := p[id]; place != (net.Coordinate{}) {
		return wire.AppendBytes(b, place[:])
	}
	return wire.AppendBytes(b, nil)
}

// Read reads what [Places.Append] wrote, and keeps the coordinate.
func (p Places) Read(r *wire.Reader, id keys.Hash) {
	var none net.Coordinate
	if field := r.Bytes(); p != nil && len(field) >= len(none) && net.Coordinate(field) != none {
		p[id] = net.Coordinate(field)
	}
}

// AppendNode appends n and its coordinate.
func (p Places) AppendNode(b []byte, n space.Node) []byte {
	return p.Append(wire.AppendAddr(append(b, n.ID[:]...), n.Addr), n.ID)
}

// ReadNode reads what [Places.AppendNode] wrote.
func (p Places) ReadNode(r *wire.Reader) space.Node {
	n := space.Node{ID: r.Hash(), Addr: r.Addr()}
	if p.Read(r, n.ID); !n.Addr.IsValid() || n.Addr.Port() == 0 {
		r.Fail()
	}
	return n
}
