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
	opFind    net.Op = 8
	opSync    net.Op = 9
	opLeave   net.Op = 10
	opForward net.Op = 11
	opPing    net.Op = 12
	opRelay   net.Op = 13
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
type findRequest struct {
	question
	mailbox uint64 // if not zero, the question may be passed on and answered there
}

func (m findRequest) marshal() []byte {
	return binary.BigEndian.AppendUint64(appendBool(append([]byte{version}, m.key[:]...), m.strict), m.mailbox)
}

func readFindRequest(r *wire.Reader) findRequest {
	return findRequest{question{r.Hash(), readBool(r)}, r.Uint64()}
}

// A forwardRequest passes a question on. The reply is empty.
type forwardRequest struct {
	findRequest
	asker netip.AddrPort // as it proved itself to the first hop
	via   netip.AddrPort // the receiver, as the asker would reach it
	hops  int            // how many more there may be
}

func (m forwardRequest) marshal() []byte {
	return append(wire.AppendAddr(wire.AppendAddr(m.findRequest.marshal(), m.asker), m.via), byte(m.hops))
}

func readForwardRequest(r *wire.Reader) forwardRequest {
	m := forwardRequest{readFindRequest(r), r.Addr(), r.Addr(), r.Count(maxHops)}
	if !m.asker.IsValid() {
		r.Fail()
	}
	return m
}

// A posting is the answer to a question that was passed on. It has a checksum
// because a lookup that forks is answered twice, and the pieces may mingle.
type posting struct{ answer findReply }

func (m posting) marshal() []byte {
	body := m.answer.marshal()
	return append(binary.BigEndian.AppendUint64([]byte{version}, digestOf(body)), body...)
}

func readPosting(r *wire.Reader) posting {
	sum, body := r.Uint64(), r.Rest()
	answer, err := parse(body, readFindReply)
	if err != nil || answer.view == nil || sum != digestOf(body) {
		r.Fail()
	}
	return posting{answer}
}

// A findReply has a view that answers for the key, or else a referral.
type findReply struct {
	view    *view
	holders []space.Node // nodes that follow the key closely enough to answer
	closer  []space.Node // nodes that precede it
	places  places
}

func (m findReply) marshal() []byte {
	b := appendView([]byte{version}, m.view, m.places)
	if m.view != nil {
		return b
	}
	return appendNodes(appendNodes(b, m.holders, m.places), m.closer, m.places)
}

func readFindReply(r *wire.Reader) findReply {
	p := places{}
	if v := readView(r, p); v != nil {
		return findReply{view: v, places: p}
	}
	return findReply{holders: readNodes(r, maxReferred, p), closer: readNodes(r, maxReferred, p), places: p}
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
	claim    claim
}

func (m syncRequest) marshal() []byte {
	b := wire.AppendAddr(appendNode([]byte{version}, m.sender, nil), m.to)
	b = appendBool(binary.BigEndian.AppendUint64(b, m.digest), m.wantView)
	b = binary.AppendUvarint(binary.BigEndian.AppendUint64(b, m.merged), uint64(len(m.suspects)))
	for _, id := range m.suspects {
		b = append(b, id[:]...)
	}
	return appendClaim(b, m.claim)
}

func readSyncRequest(r *wire.Reader) syncRequest {
	m := syncRequest{sender: readNode(r, nil), to: r.Addr(), digest: r.Uint64(), wantView: readBool(r), merged: r.Uint64()}
	for range r.Count(maxView) {
		m.suspects = append(m.suspects, r.Hash())
	}
	m.claim = readClaim(r)
	return m
}

type syncReply struct {
	sender space.Node
	seen   netip.AddrPort // where the request came from
	digest uint64         // of the sender's view
	missed bool           // the sender had given the caller up for dead
	view   *view
	claim  claim
}

func (m syncReply) marshal() []byte {
	b := wire.AppendAddr(appendNode([]byte{version}, m.sender, nil), m.seen)
	return appendClaim(appendView(appendBool(binary.BigEndian.AppendUint64(b, m.digest), m.missed), m.view, nil), m.claim)
}

func readSyncReply(r *wire.Reader) syncReply {
	m := syncReply{sender: readNode(r, nil), seen: r.Addr(), digest: r.Uint64(), missed: readBool(r), view: readView(r, nil), claim: readClaim(r)}
	if m.view != nil && m.view.owner() != m.sender {
		r.Fail()
	}
	return m
}

// A relayRequest asks for a sync to be delivered. The reply is that sync's.
type relayRequest struct {
	to   netip.AddrPort
	sync []byte
}

func (m relayRequest) marshal() []byte {
	return append(wire.AppendAddr([]byte{version}, m.to), m.sync...)
}

func readRelayRequest(r *wire.Reader) relayRequest {
	m := relayRequest{r.Addr(), r.Rest()}
	if sync, err := parse(m.sync, readSyncRequest); err != nil || sync.to != m.to || !m.to.IsValid() {
		r.Fail()
	}
	return m
}

// A pingRequest names its receiver. The reply is empty.
type pingRequest struct{ id keys.Hash }

func (m pingRequest) marshal() []byte { return append([]byte{version}, m.id[:]...) }

func readPingRequest(r *wire.Reader) pingRequest { return pingRequest{r.Hash()} }

// A leaveRequest names its sender. The reply is empty.
type leaveRequest struct {
	id    keys.Hash
	claim claim
}

func (m leaveRequest) marshal() []byte {
	return appendClaim(append([]byte{version}, m.id[:]...), m.claim)
}

func readLeaveRequest(r *wire.Reader) leaveRequest { return leaveRequest{r.Hash(), readClaim(r)} }
