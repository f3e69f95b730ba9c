package zone

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/proof"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

const recordContext = "cfs node card"

// A peerRecord is a node's address, signed by that node. Nobody else can make one, so
// it may be passed on, and the latest wins.
type peerRecord struct {
	space.Node
	issued uint64
	proof  proof.Proof
}

func newPeerRecord(key keys.Private, addr netip.AddrPort, issued uint64) peerRecord {
	c := peerRecord{Node: space.Node{ID: key.Public().Hash(), Addr: addr}, issued: issued}
	c.proof = proof.New(key, recordContext, c.appendSigned(nil))
	return c
}

func (c peerRecord) appendSigned(b []byte) []byte {
	return binary.BigEndian.AppendUint64(wire.AppendAddr(b, c.Addr), c.issued)
}

func (c peerRecord) genuine() bool { return c.proof.Holds(recordContext, c.appendSigned(nil)) }

func appendPrefix(b []byte, p Prefix) []byte {
	b = binary.BigEndian.AppendUint64(append(b, p.Reality, p.Depth), p.Bits)
	return b[:len(b)-8+int(p.Depth+7)/8]
}

func readPrefix(r *wire.Reader) Prefix {
	p := Prefix{Reality: r.Byte(), Depth: uint8(r.Count(64))}
	var bits [8]byte
	copy(bits[:], r.Take(int(p.Depth+7)/8))
	p.Bits = binary.BigEndian.Uint64(bits[:])
	if p != p.Cut(p.Depth) {
		r.Fail()
		return Prefix{}
	}
	return p
}

// appendZones writes each owner as its index in ids.
func appendZones(b []byte, zones []Zone, ids []keys.Hash) []byte {
	index := make(map[keys.Hash]uint64, len(ids))
	for i, id := range ids {
		index[id] = uint64(i)
	}
	return codec.AppendList(b, zones, func(b []byte, z Zone) []byte {
		b = binary.AppendUvarint(binary.AppendUvarint(appendPrefix(b, z.Prefix), z.version.term), z.version.loans)
		b = binary.BigEndian.AppendUint32(b, z.version.tie)
		return codec.AppendList(b, z.Owners, func(b []byte, id keys.Hash) []byte { return binary.AppendUvarint(b, index[id]) })
	})
}

func readZones(r *wire.Reader, limit int, ids []keys.Hash) []Zone {
	return codec.ReadList(r, limit, func(r *wire.Reader) Zone {
		z := Zone{Prefix: readPrefix(r), version: version{r.Uvarint(), r.Uvarint(), uint32(r.Uint16())<<16 | uint32(r.Uint16())}}
		for range r.Count(MaxPeers) {
			if i := r.Count(len(ids)); i < len(ids) && !z.OwnedBy(ids[i]) {
				z.Owners = append(z.Owners, ids[i])
			} else {
				r.Fail()
			}
		}
		if len(z.Owners) == 0 || z.Depth > MaxDepth {
			r.Fail()
		}
		return z
	})
}

// sign gives z a version.
func (z Zone) sign(term, loans uint64) Zone {
	sum := codec.Digest(codec.AppendList(appendPrefix(nil, z.Prefix), z.Owners, codec.AppendHash))
	return Zone{Prefix: z.Prefix, Owners: slices.Clip(z.Owners), version: version{term, loans, uint32(sum)}}
}

func appendFloat(b []byte, f float64) []byte {
	return binary.BigEndian.AppendUint64(b, math.Float64bits(f))
}

// readFloat admits only finite numbers that are not negative.
func readFloat(r *wire.Reader) float64 {
	bits := r.Uint64()
	if bits > math.Float64bits(math.MaxFloat64) {
		r.Fail()
		return 0
	}
	return math.Float64frombits(bits)
}

func appendLoad(b []byte, l Load) []byte {
	for _, n := range []int64{l.Used, l.Capacity, int64(l.Zones)} {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return appendFloat(b, l.Volume)
}

func readLoad(r *wire.Reader) Load {
	return Load{int64(r.Uvarint() & math.MaxInt64), int64(r.Uvarint() & math.MaxInt64), r.Count(maxMap), readFloat(r)}
}

func idsOf(records []peerRecord) []keys.Hash {
	ids := make([]keys.Hash, len(records))
	for i, c := range records {
		ids[i] = c.ID
	}
	return ids
}
