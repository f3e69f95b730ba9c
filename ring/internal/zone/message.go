package zone

import (
	"encoding/binary"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/proof"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Rings of zones have ops 16 to 31. docs/design/zones.md gives the bytes of each message.
const (
	opFind    net.Op = 16
	opForward net.Op = 17
	opKnock   net.Op = 18
	opLetter  net.Op = 19
	opBid     net.Op = 20
)

// A question is one step of a lookup.
type question struct {
	spot Prefix
	// anyone is content with a node that knows the spot's zone. Otherwise the
	// question is for a route, and the reality does not matter.
	anyone  bool
	mailbox uint64 // if not zero, the question may be passed on and answered there
}

func (q question) marshal() []byte {
	return binary.BigEndian.AppendUint64(codec.AppendBool(appendPrefix([]byte{codec.Version}, q.spot), q.anyone), q.mailbox)
}

func readQuestion(r *wire.Reader) question {
	q := question{readPrefix(r), codec.ReadBool(r), r.Uint64()}
	if q.spot.Depth != 64 || q.spot.Reality > 0 && !q.anyone {
		r.Fail()
	}
	return q
}

type forwarded struct {
	question
	lookup.Pass
}

func (f forwarded) marshal() []byte { return f.Append(f.question.marshal()) }

func readForwarded(r *wire.Reader) forwarded { return forwarded{readQuestion(r), lookup.ReadPass(r)} }

// A finding answers a question with zones, or else refers it.
type finding struct {
	nodes  []space.Node
	places codec.Places
	zones  Chart // owned by the nodes

	distance  float64   // the sender's
	distances []float64 // those of the nodes
}

func (f finding) marshal() []byte {
	b := appendZones(codec.AppendList([]byte{codec.Version}, f.nodes, f.places.AppendNode), f.zones, f.ids())
	if len(f.zones) > 0 {
		return b
	}
	b = appendFloat(b, f.distance)
	for _, d := range f.distances {
		b = appendFloat(b, d)
	}
	return b
}

func readFinding(r *wire.Reader) finding {
	f := finding{places: codec.Places{}}
	f.nodes = codec.ReadList(r, maxAnswer, f.places.ReadNode)
	f.zones = readZones(r, maxAnswer, f.ids())
	for i := 1; i < len(f.zones); i++ {
		if a, b := f.zones[i-1], f.zones[i]; a.Reality != b.Reality || a.Last() >= b.Bits {
			r.Fail()
		}
	}
	if len(f.zones) == 0 {
		f.distance = readFloat(r)
		if len(f.nodes) > maxReferred {
			r.Fail()
		}
		for range f.nodes {
			f.distances = append(f.distances, readFloat(r))
		}
	}
	return f
}

func (f finding) ids() (ids []keys.Hash) {
	for _, n := range f.nodes {
		ids = append(ids, n.ID)
	}
	return ids
}

// A knock asks who is there, and changes nothing but what the two know of their
// own addresses. The reply is a knock too.
type knock struct {
	id    keys.Hash
	run   uint64         // tells a node from a twin with its ID
	yours netip.AddrPort // where the sender has reached the receiver
	// former is, in a reply, where the sender last knew the receiver's ID to be.
	former netip.AddrPort
}

func (k knock) marshal() []byte {
	b := binary.BigEndian.AppendUint64(codec.AppendHash([]byte{codec.Version}, k.id), k.run)
	return wire.AppendAddr(wire.AppendAddr(b, k.yours), k.former)
}

func readKnock(r *wire.Reader) knock { return knock{r.Hash(), r.Uint64(), r.Addr(), r.Addr()} }

// A bid offers to take over a zone from owners that are down. The reply is a bool: an objection.
type bid struct {
	zone   Prefix
	bidder keys.Hash
	volume float64 // the bidder's
	down   []space.Node
}

func (b bid) marshal() []byte {
	body := appendFloat(codec.AppendHash(appendPrefix([]byte{codec.Version}, b.zone), b.bidder), b.volume)
	return codec.AppendList(body, b.down, codec.Places(nil).AppendNode)
}

func readBid(r *wire.Reader) bid {
	return bid{readPrefix(r), r.Hash(), readFloat(r), codec.ReadList(r, MaxPeers, codec.Places(nil).ReadNode)}
}

// A purpose is what a letter is for, besides its news.
type purpose byte

const (
	plain    purpose = iota
	leaving          // the sender is going
	offering         // the sender asks for consent to the move
	// The sender asks for a zone near its wish, and the reply may send it on to
	// the node in next, with the purpose to give there.
	seeking   // from whoever owns the wish
	balancing // from the receiver, unless that knows a better donor
	insisting // from the receiver
)

// A letter is the request and the reply of all that members tell each other of zones.
type letter struct {
	cards   []card         // the sender's, and then those of all the owners
	places  codec.Places   // their coordinates
	yours   netip.AddrPort // where the sender has reached the receiver
	load    Load
	deepest uint8 // the longest prefix that the sender has heard of

	// With news, the two exchange theirs: the sender has had the receiver's up to
	// have, and includes its own from after to upTo, all three serial numbers.
	// With subscribe, it wants to be sent more unasked.
	news, subscribe   bool
	have, after, upTo uint64

	zones    []Zone
	wants    []Prefix
	suspects []keys.Hash // nodes that have stopped answering the sender

	purpose purpose
	move    []Zone
	wish    Prefix
	next    netip.AddrPort
}

func (l letter) marshal() []byte {
	b := wire.AppendAddr(codec.AppendList([]byte{codec.Version}, l.cards, l.appendCard), l.yours)
	b = codec.AppendBool(codec.AppendBool(append(appendLoad(b, l.load), l.deepest), l.news), l.subscribe)
	for _, serial := range []uint64{l.have, l.after, l.upTo} {
		b = binary.AppendUvarint(b, serial)
	}
	ids := idsOf(l.cards)
	b = codec.AppendList(codec.AppendList(appendZones(b, l.zones, ids), l.wants, appendPrefix), l.suspects, codec.AppendHash)
	return wire.AppendAddr(appendPrefix(appendZones(append(b, byte(l.purpose)), l.move, ids), l.wish), l.next)
}

func (l letter) appendCard(b []byte, c card) []byte {
	return l.places.Append(c.proof.Append(c.appendSigned(b)), c.ID)
}

func (l letter) readCard(r *wire.Reader) card {
	c := card{Node: space.Node{Addr: r.Addr()}, issued: r.Uint64(), proof: proof.Read(r)}
	c.ID = c.proof.ID()
	if !c.Addr.IsValid() || c.Addr.Port() == 0 {
		r.Fail()
	}
	l.places.Read(r, c.ID)
	return c
}

func readLetter(r *wire.Reader) letter {
	l := letter{places: codec.Places{}}
	l.cards = codec.ReadList(r, 1+MaxPeers*(maxLetter+maxMove), l.readCard)
	l.yours, l.load, l.deepest = r.Addr(), readLoad(r), uint8(r.Count(MaxDepth))
	l.news, l.subscribe = codec.ReadBool(r), codec.ReadBool(r)
	l.have, l.after, l.upTo = r.Uvarint(), r.Uvarint(), r.Uvarint()
	ids := idsOf(l.cards)
	l.zones = readZones(r, maxLetter, ids)
	l.wants = codec.ReadList(r, maxWants, readPrefix)
	l.suspects = codec.ReadList(r, maxSuspects, (*wire.Reader).Hash)
	l.purpose, l.move, l.wish, l.next = purpose(r.Count(int(insisting))), readZones(r, maxMove, ids), readPrefix(r), r.Addr()
	if len(l.cards) == 0 {
		r.Fail()
	}
	return l
}

// parsePosition reads what a member remembers: a letter to itself, with its zones.
func parsePosition(data []byte) letter {
	l, err := codec.Parse(data, readLetter)
	if err != nil {
		return letter{}
	}
	return l
}
