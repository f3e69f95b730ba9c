// Package packet is the datagram format of STP: the headers, how a message is
// cut into a train of packets, and how a train is put together again.
package packet

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/cooperative-fs/cfs/net/wire"
)

// Version is the first byte of every packet. The first ten bytes (version,
// kind and call) keep their meaning in all versions, so that any two can tell
// each other that they differ.
const Version = 1

// Sizes, in bytes.
const (
	Size = 1232 // of a full packet

	requestHeader = 20
	replyHeader   = 14

	// MaxCount is the most packets in one message.
	MaxCount = 255
	// MaxMessage is the longest message in either direction.
	MaxMessage = MaxCount * RequestPayload

	// RequestPayload is the most that one packet carries of a request.
	RequestPayload = Size - requestHeader
)

// holdUnit is the resolution of [Packet.Hold]; sixteen bits of it span 4 s.
const holdUnit = 64 * time.Microsecond

// A Kind says what a packet is for.
type Kind uint8

// The caller sends the first two kinds and the server the others.
const (
	Request Kind = iota + 1 // a piece of a request
	Poll                    // send the pieces of the reply that are not in Have
	Reply                   // a piece of a reply
	Receipt                 // the pieces of the request in Have have arrived
	Retry                   // call again with this token and challenge
	Busy                    // there is no room for the request now
	Upgrade                 // the request's version is not the one of this packet
)

// Flags qualify a piece of a message. They share a byte with the kind.
type Flags uint8

// The flags.
const (
	Last   Flags = 0x80 // ends its train: what has not arrived by now is lost
	Resent Flags = 0x40 // is a retransmission
	Echo   Flags = 0x20 // answers a request that had to be retransmitted

	kindMask = 0x0f
)

// ErrVersion reports a packet of another version. Its Kind and Call are valid.
var ErrVersion = errors.New("packet of another version")

// A Packet is one datagram. Which fields it carries depends on its kind.
type Packet struct {
	Kind      Kind
	Flags     Flags
	Call      uint64
	Token     uint64        // Request, Poll, Retry
	Challenge uint64        // Retry
	Index     uint8         // Request, Reply
	Count     uint8         // Request, Reply
	Hold      time.Duration // Reply: how long the server worked on it
	Have      Set           // Poll, Receipt
	Payload   []byte        // Request, Reply
}

// Append appends the encoding of p.
func (p *Packet) Append(b []byte) []byte {
	b = append(b, Version, byte(p.Kind)|byte(p.Flags))
	b = binary.BigEndian.AppendUint64(b, p.Call)
	switch p.Kind {
	case Request:
		b = binary.BigEndian.AppendUint64(b, p.Token)
		b = append(append(b, p.Index, p.Count), p.Payload...)
	case Poll:
		b = p.Have.append(binary.BigEndian.AppendUint64(b, p.Token))
	case Reply:
		b = binary.BigEndian.AppendUint16(b, uint16(min(p.Hold/holdUnit, math.MaxUint16)))
		b = append(append(b, p.Index, p.Count), p.Payload...)
	case Receipt:
		b = p.Have.append(b)
	case Retry:
		b = binary.BigEndian.AppendUint64(b, p.Token)
		b = binary.BigEndian.AppendUint64(b, p.Challenge)
	}
	return b
}

// Parse reads a datagram into p, whose Payload then aliases it.
func (p *Packet) Parse(datagram []byte) error {
	r := wire.NewReader(datagram)
	version, kind := r.Byte(), r.Byte()
	*p = Packet{Kind: Kind(kind & kindMask), Flags: Flags(kind &^ kindMask), Call: r.Uint64()}
	if version != Version && len(datagram) >= 10 {
		return ErrVersion
	}
	switch p.Kind {
	case Request:
		p.Token = r.Uint64()
		p.parsePiece(r)
	case Poll:
		p.Token, p.Have = r.Uint64(), parseSet(r)
	case Reply:
		p.Hold = time.Duration(r.Uint16()) * holdUnit
		p.parsePiece(r)
	case Receipt:
		p.Have = parseSet(r)
	case Retry:
		p.Token, p.Challenge = r.Uint64(), r.Uint64()
	case Busy, Upgrade:
	default:
		r.Fail()
	}
	return r.Finish()
}

// parsePiece insists that every piece but the last is full, so that its index
// alone says where it belongs.
func (p *Packet) parsePiece(r *wire.Reader) {
	p.Index, p.Count, p.Payload = r.Byte(), r.Byte(), r.Rest()
	full := p.Kind.room()
	if p.Index >= p.Count || len(p.Payload) > full || len(p.Payload) < full && p.Index < p.Count-1 {
		r.Fail()
	}
}

// room is the payload of a full packet of kind k.
func (k Kind) room() int {
	if k == Request {
		return RequestPayload
	}
	return Size - replyHeader
}
