package net

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/wire"
)

// A Handler answers one kind of request, on a goroutine of its own. It must
// not keep body. The caller has proved to receive at from. A handler may be run
// twice for one call. Its context ends when the endpoint closes.
//
// The caller gets an error's text and nothing more, so outcomes that the caller
// acts on belong in the reply.
type Handler func(ctx context.Context, from netip.AddrPort, body []byte) ([]byte, error)

// A BulkHandler is a [Handler] that may build its reply in room, which is
// released once the reply has been copied.
type BulkHandler func(ctx context.Context, from netip.AddrPort, body []byte, room *wire.Buffer) ([]byte, error)

// A route is the handler of one operation, and who may call it.
type route struct {
	access  Access
	handler BulkHandler
}

// Handle sets the handler for op, and who may call it.
func (e *Endpoint) Handle(op Op, access Access, h Handler) {
	e.HandleBulk(op, access, func(ctx context.Context, from netip.AddrPort, body []byte, _ *wire.Buffer) ([]byte, error) {
		return h(ctx, from, body)
	})
}

// HandleBulk is like [Endpoint.Handle], for an op with many long replies.
func (e *Endpoint) HandleBulk(op Op, access Access, h BulkHandler) {
	s := &e.server
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.handlers == nil {
		s.handlers = map[Op]route{}
	}
	s.handlers[op] = route{access, h}
}

// Serve starts answering requests, and returns at once. Until then they are
// dropped, so that no caller takes a handler not yet set for one unknown.
func (e *Endpoint) Serve() { e.server.serving.Store(true) }

// dispatch turns a request message into its reply message, made in room.
func (e *Endpoint) dispatch(from netip.AddrPort, token uint64, message []byte, room *wire.Buffer) []byte {
	req, handler, seal, refusal := e.authorize(token, message)
	reply := replyEnvelope{outcome: refusal}
	if handler != nil {
		ctx := e.ctx
		if req.access == Writers {
			ctx = context.WithValue(ctx, grantKey{}, req.grant)
		}
		var draft wire.Buffer
		defer draft.Release()
		body, err := handler(ctx, from, req.body, &draft)
		if err == nil && len(body) > MaxMessage {
			err = fmt.Errorf("reply of %d bytes is over the limit of %d", len(body), MaxMessage)
		}
		switch {
		case errors.Is(err, ErrMalformed):
			reply.outcome = unparsed
		case err != nil:
			reply.outcome, reply.body = failed, fmt.Appendf(nil, "%.500s", err)
		default:
			reply.body = body
		}
	}
	switch reply.outcome {
	case unparsed, garbled:
		e.count.malformed.Add(1)
	case denied, expired:
		e.count.denied.Add(1)
	}
	reply.challenge, reply.place = e.server.guard.Challenge(time.Now()), e.Coordinate()
	return reply.marshal(room, seal, req.nonce)
}

// authorize returns the handler that a request may use and the seal for its
// reply, or the reason why there is none.
func (e *Endpoint) authorize(token uint64, message []byte) (requestEnvelope, BulkHandler, *auth.Seal, outcome) {
	s := &e.server
	req, err := parseRequest(message)
	s.mu.Lock()
	r, known := s.handlers[req.op]
	s.mu.Unlock()
	switch {
	case err != nil:
		return req, nil, nil, garbled
	case !known:
		return req, nil, nil, unoffered
	case req.access == Anyone && r.access == Anyone:
		return req, r.handler, nil, answered
	case req.access == Anyone || req.token != token, req.access == Writers && r.access == Members:
		return req, nil, nil, denied
	}
	now := time.Now()
	seal, err := e.admit(now, &req, message)
	switch {
	case errors.Is(err, auth.ErrStale):
		return req, nil, nil, stale
	case err != nil:
		return req, nil, nil, denied
	case req.access == Writers && req.grant.Expired(now):
		return req, nil, nil, expired
	}
	return req, r.handler, seal, answered
}
