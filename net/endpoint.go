// Package net is the transport of CFS: calls between nodes, carried by the
// striped transport protocol (STP) over one datagram socket, or over TCP where
// that fails. Every call also feeds Vivaldi, which predicts round trips.
//
// A download in a distributed hash table takes a few packets from each of many
// nodes, too few for a connection to learn anything. An [Endpoint] therefore
// keeps one congestion window over all destinations, and tells its caller when
// an answer is late so that the question can be put to another node.
//
// docs/reference/protocol.md gives the format of every packet.
package net

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/internal/packet"
	"github.com/cooperative-fs/cfs/net/internal/vivaldi"
	"github.com/cooperative-fs/cfs/net/wire"
)

// The ways in which a call fails, besides an error from its handler.
var (
	ErrUnreachable = errors.New("no answer")
	ErrDenied      = errors.New("wrong or missing ring key")
	ErrVersion     = errkind.New(errkind.Version, "the two ends speak different protocol versions: upgrade the older one")
	ErrClosed      = errors.New("endpoint closed")

	// ErrMalformed is also what a [Handler] returns for a body that it cannot parse.
	ErrMalformed = wire.ErrMalformed
)

// An Op names a kind of request. Package ring has 1 to 63, dhash 64 to 127.
type Op uint8

// Access says who may make a request.
type Access uint8

// The levels of access.
const (
	Anyone  Access = iota
	Members        // request and reply are authenticated with the ring key
	Writers        // with the ring key, or with a write grant that has not expired
)

// Options configure an [Endpoint].
type Options struct {
	// RingKey is needed to make or answer calls with [Members] access. A write
	// grant in its place can make those with [Writers] access.
	RingKey keys.Ring

	// Streams, if set, is a reliable connection such as [ListenTCP]'s. It is used
	// where datagrams do not get through, and for [Request.Bulk]. The endpoint owns it.
	Streams PacketConn

	// Coordinate is where to start, if the endpoint has run before.
	Coordinate Coordinate
}

// An Endpoint makes and answers calls. It is safe for concurrent use.
type Endpoint struct {
	datagrams *link
	streams   *link  // may be nil
	probeID   uint64 // the call of every probe

	key    keys.Ring
	secret [32]byte // what seals derive from

	gate    gate
	offload offload
	peers   peers
	calls   calls
	server  server
	count   counters

	ctx     context.Context // ends at Close
	cancel  context.CancelFunc
	running sync.WaitGroup // the receiver and the handlers
}

// NewEndpoint returns an endpoint that owns conn. It can call at once, and
// answers once [Endpoint.Serve] has been called.
func NewEndpoint(conn PacketConn, opts Options) *Endpoint {
	e := &Endpoint{datagrams: &link{PacketConn: conn}, probeID: auth.Random(), key: opts.RingKey}
	if opts.Streams != nil {
		e.streams = &link{opts.Streams, true}
	}
	address := keys.Sum([]byte(conn.Addr().String()))
	e.peers.self = vivaldi.New(vivaldi.Parse(opts.Coordinate[:]), binary.BigEndian.Uint64(address[:]))
	if !e.key.IsZero() {
		e.secret = opts.RingKey.Derive(sealPurpose)
		e.server.tokens.Secret = opts.RingKey.Derive("net token")
	} else {
		rand.Read(e.secret[:])
		rand.Read(e.server.tokens.Secret[:])
	}
	e.server.guard = auth.NewGuard(e.secret)
	e.server.rates = rates{}
	e.server.greetings, e.server.greetingRate = map[Op]bool{}, rate.NewLimiter(maxGreetingRate, maxGreetingRate)
	e.gate.init()
	e.ctx, e.cancel = context.WithCancel(context.Background())
	for _, l := range e.links() {
		e.running.Go(func() {
			deliver := func(from netip.AddrPort, datagram []byte) { e.deliver(l, from, datagram) }
			for l.Receive(deliver) == nil {
				continue
			}
		})
	}
	return e
}

func (e *Endpoint) links() []*link {
	if e.streams == nil {
		return []*link{e.datagrams}
	}
	return []*link{e.datagrams, e.streams}
}

// Addr returns the address that the endpoint is bound to.
func (e *Endpoint) Addr() netip.AddrPort { return e.datagrams.Addr() }

// Close fails the calls under way, and waits for the handlers to return.
func (e *Endpoint) Close() (err error) {
	e.cancel()
	for _, l := range e.links() {
		err = errors.Join(err, l.Close())
	}
	e.running.Wait()
	return err
}

func (e *Endpoint) deliver(on *link, from netip.AddrPort, datagram []byte) {
	e.count.received.Add(int64(len(datagram)))
	var p packet.Packet
	switch err := p.Parse(datagram); {
	case errors.Is(err, packet.ErrVersion) && p.Kind == packet.Upgrade:
		e.calls.deliver(&p)
	case errors.Is(err, packet.ErrVersion) && p.Kind == packet.Request && e.server.serving.Load():
		e.count.malformed.Add(1)
		e.send(on, from, packet.Packet{Kind: packet.Upgrade, Call: p.Call})
	case err != nil || p.Kind == packet.Upgrade:
		e.count.malformed.Add(1)
	case p.Kind == packet.Request || p.Kind == packet.Poll:
		e.serve(on, from, &p)
	case p.Call == e.probeID:
		e.probeAnswered(on, from)
	default:
		e.calls.deliver(&p)
	}
}

// send sends a packet that carries no message.
func (e *Endpoint) send(on *link, to netip.AddrPort, p packet.Packet) {
	e.transmit(on, to, p.Append(make([]byte, 0, 64)))
}

// sendTrain sends the pieces of message that are not in have.
func (e *Endpoint) sendTrain(on *link, to netip.AddrPort, header packet.Packet, message []byte, have packet.Set) {
	var room wire.Buffer
	defer room.Release()
	train := packet.AppendTrain(room.Reserve(header.Kind.Pieces(len(message)) * packet.Size)[:0], header, message, have)
	if on.reliable || len(train) <= packet.Size || e.offload.allows(header.Flags&packet.Resent != 0, have.Len() == 0) {
		e.transmit(on, to, train)
		return
	}
	for one := range slices.Chunk(train, packet.Size) {
		e.transmit(on, to, one)
	}
}

// transmit treats a failure to send as one more loss: routes come and go, and
// the caller's patience already bounds the wait.
func (e *Endpoint) transmit(on *link, to netip.AddrPort, train []byte) {
	if len(train) > 0 && on.Send(to, train, packet.Size) == nil {
		e.count.sent.Add(int64(len(train)))
	}
}

// Stats count what an endpoint has done since it was made.
type Stats struct {
	SentBytes     int64 `json:"sent_bytes"`
	ReceivedBytes int64 `json:"received_bytes"`
	Calls         int64 `json:"calls"`
	Timeouts      int64 `json:"timeouts"`
	LostPackets   int64 `json:"lost_packets"` // of this endpoint's calls
	Malformed     int64 `json:"malformed"`    // packets and requests dropped as unreadable
	Denied        int64 `json:"denied"`       // requests refused for want of the ring key
}

// counters are the running totals behind [Stats].
type counters struct {
	sent, received, calls, timeouts, lost, malformed, denied atomic.Int64
}

// Stats returns the endpoint's counters.
func (e *Endpoint) Stats() Stats {
	c := &e.count
	return Stats{
		SentBytes: c.sent.Load(), ReceivedBytes: c.received.Load(),
		Calls: c.calls.Load(), Timeouts: c.timeouts.Load(), LostPackets: c.lost.Load(),
		Malformed: c.malformed.Load(), Denied: c.denied.Load(),
	}
}
