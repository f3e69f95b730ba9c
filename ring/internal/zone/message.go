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
	opFind     net.Op = 16
	opForward  net.Op = 17
	opIdentify net.Op = 18
	opGossip   net.Op = 19
	opBid      net.Op = 20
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

// A forwarded is a question that one node passes to the next in a recursive lookup.
type forwarded struct {
	question
	lookup.Pass
}

func (f forwarded) marshal() []byte { return f.Append(f.question.marshal()) }

func readForwarded(r *wire.Reader) forwarded { return forwarded{readQuestion(r), lookup.ReadPass(r)} }

// A findReply answers a question with zones, or else refers it.
type findReply struct {
	nodes  []space.Node
	places codec.Places
	zones  Map // owned by the nodes

	distance  float64   // the sender's
	distances []float64 // those of the nodes
}

func (f findReply) marshal() []byte {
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

func readFindReply(r *wire.Reader) findReply {
	f := findReply{places: codec.Places{}}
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

func (f findReply) ids() (ids []keys.Hash) {
	for _, n := range f.nodes {
		ids = append(ids, n.ID)
	}
	return ids
}

// An identify asks who is at an address, and changes nothing but what the two ends
// know of their own addresses. The reply has the same form.
type identify struct {
	id    keys.Hash
	run   uint64         // tells a node from a twin with its ID
	yours netip.AddrPort // where the sender has reached the receiver
	// former is, in a reply, where the sender last knew the receiver's ID to be.
	former netip.AddrPort
}

func (k identify) marshal() []byte {
	b := binary.BigEndian.AppendUint64(codec.AppendHash([]byte{codec.Version}, k.id), k.run)
	return wire.AppendAddr(wire.AppendAddr(b, k.yours), k.former)
}

func readIdentify(r *wire.Reader) identify { return identify{r.Hash(), r.Uint64(), r.Addr(), r.Addr()} }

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

// A purpose is what a gossip message is for, besides its news.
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

// A gossip is the one message in which members tell each other of zones, as both
// request and reply. It always carries its sender's peer record, first.
type gossip struct {
	records []peerRecord   // the sender's, and then those of all the owners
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

func (l gossip) marshal() []byte {
	b := wire.AppendAddr(codec.AppendList([]byte{codec.Version}, l.records, l.appendRecord), l.yours)
	b = codec.AppendBool(codec.AppendBool(append(appendLoad(b, l.load), l.deepest), l.news), l.subscribe)
	for _, serial := range []uint64{l.have, l.after, l.upTo} {
		b = binary.AppendUvarint(b, serial)
	}
	ids := idsOf(l.records)
	b = codec.AppendList(codec.AppendList(appendZones(b, l.zones, ids), l.wants, appendPrefix), l.suspects, codec.AppendHash)
	return wire.AppendAddr(appendPrefix(appendZones(append(b, byte(l.purpose)), l.move, ids), l.wish), l.next)
}

func (l gossip) appendRecord(b []byte, c peerRecord) []byte {
	return l.places.Append(c.proof.Append(c.appendSigned(b)), c.ID)
}

func (l gossip) readRecord(r *wire.Reader) peerRecord {
	c := peerRecord{Node: space.Node{Addr: r.Addr()}, issued: r.Uint64(), proof: proof.Read(r)}
	c.ID = c.proof.ID()
	if !c.Addr.IsValid() || c.Addr.Port() == 0 {
		r.Fail()
	}
	l.places.Read(r, c.ID)
	return c
}

func readGossip(r *wire.Reader) gossip {
	l := gossip{places: codec.Places{}}
	l.records = codec.ReadList(r, 1+MaxPeers*(maxGossip+maxMove), l.readRecord)
	l.yours, l.load, l.deepest = r.Addr(), readLoad(r), uint8(r.Count(MaxDepth))
	l.news, l.subscribe = codec.ReadBool(r), codec.ReadBool(r)
	l.have, l.after, l.upTo = r.Uvarint(), r.Uvarint(), r.Uvarint()
	ids := idsOf(l.records)
	l.zones = readZones(r, maxGossip, ids)
	l.wants = codec.ReadList(r, maxWants, readPrefix)
	l.suspects = codec.ReadList(r, maxSuspects, (*wire.Reader).Hash)
	l.purpose, l.move, l.wish, l.next = purpose(r.Count(int(insisting))), readZones(r, maxMove, ids), readPrefix(r), r.Addr()
	if len(l.records) == 0 {
		r.Fail()
	}
	return l
}

// parsePosition reads what a member remembers: a gossip message to itself, with its zones.
func parsePosition(data []byte) gossip {
	l, err := codec.Parse(data, readGossip)
	if err != nil {
		return gossip{}
	}
	return l
}
