package chord

import (
	"encoding/binary"
	"net/netip"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// Chord has ops 8 to 15. docs/design/chord.md gives the bytes of each message.
const (
	opFind    net.Op = 8
	opSync    net.Op = 9
	opLeave   net.Op = 10
	opForward net.Op = 11
	opPing    net.Op = 12
	opRelay   net.Op = 13
)

// A findRequest is one step of a lookup.
type findRequest struct {
	question
	mailbox uint64 // if not zero, the question may be passed on and answered there
}

func (m findRequest) marshal() []byte {
	return binary.BigEndian.AppendUint64(codec.AppendBool(append([]byte{codec.Version}, m.key[:]...), m.strict), m.mailbox)
}

func readFindRequest(r *wire.Reader) findRequest {
	return findRequest{question{r.Hash(), codec.ReadBool(r)}, r.Uint64()}
}

// A forwardRequest passes a question on. The reply is empty.
type forwardRequest struct {
	findRequest
	lookup.Pass
}

func (m forwardRequest) marshal() []byte { return m.Append(m.findRequest.marshal()) }

func readForwardRequest(r *wire.Reader) forwardRequest {
	return forwardRequest{readFindRequest(r), lookup.ReadPass(r)}
}

// A findReply has a view that answers for the key, or else a referral.
type findReply struct {
	view    *view
	holders []space.Node // nodes that follow the key closely enough to answer
	closer  []space.Node // nodes that precede it
	places  codec.Places
}

func (m findReply) marshal() []byte {
	b := appendView([]byte{codec.Version}, m.view, m.places)
	if m.view != nil {
		return b
	}
	return appendNodes(appendNodes(b, m.holders, m.places), m.closer, m.places)
}

func readFindReply(r *wire.Reader) findReply {
	p := codec.Places{}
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
	b := wire.AppendAddr(unplaced.AppendNode([]byte{codec.Version}, m.sender), m.to)
	b = codec.AppendBool(binary.BigEndian.AppendUint64(b, m.digest), m.wantView)
	b = binary.AppendUvarint(binary.BigEndian.AppendUint64(b, m.merged), uint64(len(m.suspects)))
	for _, id := range m.suspects {
		b = append(b, id[:]...)
	}
	return appendClaim(b, m.claim)
}

func readSyncRequest(r *wire.Reader) syncRequest {
	m := syncRequest{sender: unplaced.ReadNode(r), to: r.Addr(), digest: r.Uint64(), wantView: codec.ReadBool(r), merged: r.Uint64()}
	for range r.Count(maxView) {
		m.suspects = append(m.suspects, r.Hash())
	}
	m.claim = readClaim(r)
	return m
}

// A syncReply answers a [syncRequest], and may carry its sender's view.
type syncReply struct {
	sender space.Node
	seen   netip.AddrPort // where the request came from
	digest uint64         // of the sender's view
	missed bool           // the sender had given the caller up for dead
	view   *view
	claim  claim
}

func (m syncReply) marshal() []byte {
	b := wire.AppendAddr(unplaced.AppendNode([]byte{codec.Version}, m.sender), m.seen)
	return appendClaim(appendView(codec.AppendBool(binary.BigEndian.AppendUint64(b, m.digest), m.missed), m.view, nil), m.claim)
}

func readSyncReply(r *wire.Reader) syncReply {
	m := syncReply{sender: unplaced.ReadNode(r), seen: r.Addr(), digest: r.Uint64(), missed: codec.ReadBool(r), view: readView(r, nil), claim: readClaim(r)}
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
	return append(wire.AppendAddr([]byte{codec.Version}, m.to), m.sync...)
}

func readRelayRequest(r *wire.Reader) relayRequest {
	m := relayRequest{r.Addr(), r.Rest()}
	if sync, err := codec.Parse(m.sync, readSyncRequest); err != nil || sync.to != m.to || !m.to.IsValid() {
		r.Fail()
	}
	return m
}

// A pingRequest names its receiver. The reply is empty.
type pingRequest struct{ id keys.Hash }

func (m pingRequest) marshal() []byte { return append([]byte{codec.Version}, m.id[:]...) }

func readPingRequest(r *wire.Reader) pingRequest { return pingRequest{r.Hash()} }

// A leaveRequest names its sender. The reply is empty.
type leaveRequest struct {
	id    keys.Hash
	claim claim
}

func (m leaveRequest) marshal() []byte {
	return appendClaim(append([]byte{codec.Version}, m.id[:]...), m.claim)
}

func readLeaveRequest(r *wire.Reader) leaveRequest { return leaveRequest{r.Hash(), readClaim(r)} }
