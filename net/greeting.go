package net

import (
	"context"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/internal/packet"
	"github.com/cooperative-fs/cfs/net/wire"
)

// A greeting is a first call that is answered without the round trip for a token.
// Its request fills a packet, so that the reply can be of use and yet no more than
// maxAmplification times as long. The server keeps nothing of it: whatever goes
// wrong, the caller gets a Retry and goes on as in any other call.

// greetingBody is the length of a body that fills a packet, after op and access.
const greetingBody = packet.RequestPayload - 2

// Greet is [Endpoint.Call] with [Control] priority, for an endpoint's first call.
// It takes one round trip less if the server has used [Endpoint.HandleGreeting].
// The body is padded with zeros to fill a packet.
func (e *Endpoint) Greet(ctx context.Context, to netip.AddrPort, op Op, body []byte) ([]byte, error) {
	padded := make([]byte, max(len(body), greetingBody))
	copy(padded, body)
	return e.Call(ctx, Request{To: to, Op: op, Body: padded, Priority: Control})
}

// HandleGreeting is [Endpoint.Handle] for an op that anyone may call, even from an
// address that is not yet proved. The handler must be quick, and change nothing.
func (e *Endpoint) HandleGreeting(op Op, h Handler) {
	e.Handle(op, Anyone, h)
	e.server.mu.Lock()
	defer e.server.mu.Unlock()
	e.server.greetings[op] = true
}

// greets reports whether p, which has no valid token, is to be answered all the
// same. The caller holds s.mu.
func (s *server) greets(p *packet.Packet) bool {
	if p.Kind != packet.Request || p.Count != 1 || p.Flags&packet.Resent != 0 || len(p.Payload) != packet.RequestPayload {
		return false
	}
	req, err := parseRequest(p.Payload)
	return err == nil && req.access == Anyone && s.greetings[req.op] && s.greetingRate.Allow()
}

// greet answers a greeting, and hands over the token of retry. If the handler fails
// or says too much, it sends retry itself.
func (e *Endpoint) greet(on *link, from netip.AddrPort, retry packet.Packet, request []byte) {
	arrived := time.Now()
	var draft, room wire.Buffer
	defer draft.Release()
	defer room.Release()
	reply, err := parseReply(e.dispatch(from, 0, request, &draft), nil, auth.Nonce{})
	if err != nil || reply.outcome != answered {
		e.send(on, from, retry)
		return
	}
	reply.outcome, reply.body = greeted, append(binary.BigEndian.AppendUint64(nil, retry.Token), reply.body...)
	message := reply.marshal(&room, nil, auth.Nonce{})
	if packet.Reply.Pieces(len(message)) > maxAmplification {
		e.send(on, from, retry)
		return
	}
	e.sendTrain(on, from, packet.Packet{Kind: packet.Reply, Call: retry.Call, Hold: time.Since(arrived)}, message, packet.Set{})
}

// acceptGreeting keeps the token in a reply to a greeting, and returns the rest.
func (e *Endpoint) acceptGreeting(req *Request, reply replyEnvelope) ([]byte, error) {
	r := wire.NewReader(reply.body)
	token, body := r.Uint64(), r.Rest()
	if r.Finish() != nil || req.Access != Anyone { // Such a reply is never signed.
		return nil, ErrMalformed
	}
	e.peers.retry(req.To, token, reply.challenge)
	return body, nil
}
