package nearby

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
)

const (
	opAnnounce net.Op = iota + 112 // to a member
	opPing
	opGreet
	opUpdate
	opQuery
	opFetch
	opFetchHot // to a member
)

// An announcement asks a board for the sharers near the caller, and adds it.
type announcement struct {
	place net.Coordinate
	local netip.AddrPort // the caller's address on its own network
}

func (a announcement) marshal() []byte { return wire.AppendAddr(a.place[:], a.local) }

func parseAnnouncement(body []byte) (a announcement, err error) {
	r := wire.NewReader(body)
	copy(a.place[:], r.Take(len(a.place)))
	a.local = r.Addr()
	return a, r.Finish()
}

// parseList reads items to the end of a message.
func parseList[T any](r *wire.Reader, limit int, item func(*wire.Reader) T) (list []T, err error) {
	for r.More() && len(list) < limit {
		list = append(list, item(r))
	}
	return list, r.Finish()
}

func readID(r *wire.Reader) id { return id(r.Uint64()) }

func appendIDs(b []byte, list ...id) []byte {
	for _, one := range list {
		b = binary.BigEndian.AppendUint64(b, uint64(one))
	}
	return b
}

func parseID(body []byte) (id, error) {
	r := wire.NewReader(body)
	one := readID(r)
	if one == 0 {
		r.Fail()
	}
	return one, r.Finish()
}

// A phase is the place of a message in the life of a link.
type phase uint8

const (
	continuing phase = iota
	opening          // the sender starts from empty filters, and asks the same
	answering        // it does so because it was asked
)

// A batch is the body of an Update.
type batch struct {
	phase   phase
	updates []update
}

func (m batch) marshal() []byte {
	b := []byte{byte(m.phase)}
	for _, u := range m.updates {
		b = binary.AppendUvarint(appendIDs(b, u.source), u.seq)
		b = binary.AppendUvarint(append(b, byte(u.level), flag(u.set)), uint64(len(u.bits)))
		last := uint32(0)
		for _, bit := range u.bits {
			b, last = binary.AppendUvarint(b, uint64(bit-last)), bit
		}
	}
	return b
}

func parseBatch(body []byte) (m batch, err error) {
	r := wire.NewReader(body)
	m.phase = phase(r.Count(int(answering)))
	m.updates, err = parseList(r, maxUpdateBits/updateOverhead, func(r *wire.Reader) (u update) {
		u.origin, u.level, u.set = origin{readID(r), r.Uvarint()}, r.Count(depth-1), r.Count(1) == 1
		count, bit := r.Count(maxUpdateBits), 0
		for len(u.bits) < count && r.More() {
			bit += r.Count(width - 1 - bit)
			u.bits = append(u.bits, uint32(bit))
		}
		if len(u.bits) < count {
			r.Fail()
		}
		return u
	})
	return m, err
}

func flag(on bool) byte {
	if on {
		return 1
	}
	return 0
}

// A question is the body of a Query, a Fetch or a FetchHot.
type question struct {
	urgent  bool
	visited []id // by a Query so far
	keys    []keys.Hash
}

func (q question) marshal() []byte {
	b := appendIDs([]byte{flag(q.urgent), byte(len(q.visited))}, q.visited...)
	for _, key := range q.keys {
		b = append(b, key[:]...)
	}
	return b
}

func parseQuestion(body []byte) (q question, err error) {
	r := wire.NewReader(body)
	q.urgent = r.Count(1) == 1
	for range r.Count(depth) {
		q.visited = append(q.visited, readID(r))
	}
	q.keys, err = parseList(r, maxBatch, (*wire.Reader).Hash)
	return q, err
}

// A blockSet is verified blocks, by key.
type blockSet map[keys.Hash]keys.Block

// marshal answers for as many of the keys as fit a message, and at least one.
// An empty field means that there is no block.
func (h blockSet) marshal(list []keys.Hash) (b []byte) {
	const room = net.MaxMessage - binary.MaxVarintLen32
	for _, key := range list {
		data := h[key].Bytes()
		if len(data) > room {
			data = nil
		}
		if len(b)+len(data) > room {
			break
		}
		b = wire.AppendBytes(b, data)
	}
	return b
}

var errFalse = errors.New("sent a false block")

// absorb verifies and adds the blocks of a reply, and returns the keys that it
// had no room to answer for.
func (h blockSet) absorb(reply []byte, list []keys.Hash) (rest []keys.Hash, err error) {
	fields, err := parseList(wire.NewReader(reply), len(list), (*wire.Reader).Bytes)
	if err != nil || len(fields) == 0 {
		return nil, errFalse
	}
	for i, data := range fields {
		if len(data) == 0 {
			continue
		}
		// A copy, or one block in the cache would keep the whole reply alive.
		block := keys.NewBlock(append([]byte(nil), data...))
		if block.Key() != list[i] {
			return nil, errFalse
		}
		h[list[i]] = block
	}
	return list[len(fields):], nil
}
