package net

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/wire"
)

// A Request describes a call.
type Request struct {
	To   netip.AddrPort
	Op   Op
	Body []byte // at most [MaxMessage] bytes

	Access   Access
	Priority Priority

	// Expect is roughly how many bytes the reply will have. They are charged to
	// the window, since it is asking for them that loads the link.
	Expect int

	// Room, if set, lends the memory for the reply, which then lasts only until
	// the caller releases it.
	Room *wire.Buffer

	// Bulk asks for a stream, if the destination is known to take one. It suits
	// calls that each send many packets to one host (thesis 5.2.4).
	Bulk bool

	// Patience is how long a silence ends the call. The default is 3 s, or a
	// few timeouts if the destination has said nothing since a call to it failed.
	Patience time.Duration

	// Late, if set, is called once, on the calling goroutine, when the
	// destination has let a timeout pass (two, in the background, if it is
	// answering other calls). The call goes on, but the caller may
	// do better to ask elsewhere too (thesis 5.2.3).
	Late func()

	// Promote, if set, is closed when somebody comes to wait for a call in the
	// [Background]. From then on it is treated as [Waiting].
	Promote <-chan struct{}
}

// errRestart says that a call must start over with fresh credentials.
var errRestart = errors.New("the server keeps asking for the call to be made again")

// Call sends a request and returns the body of the reply. Lost packets are
// sent again, so the handler may run more than once.
func (e *Endpoint) Call(ctx context.Context, req Request) ([]byte, error) {
	body, err := e.call(ctx, &req)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", req.To, err)
	}
	return body, nil
}

func (e *Endpoint) call(ctx context.Context, req *Request) (body []byte, err error) {
	req.Access, err = e.present(req.Access)
	switch {
	case len(req.Body) > MaxMessage:
		return nil, fmt.Errorf("request of %d bytes is over the limit of %d", len(req.Body), MaxMessage)
	case err != nil:
		return nil, err
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	e.count.calls.Add(1)
	req.To = netip.AddrPortFrom(req.To.Addr().Unmap(), req.To.Port())
	req.Patience = cmp.Or(req.Patience, e.peers.patience(req.To))
	for range maxRestarts {
		body, err = e.attempt(ctx, req)
		if !errors.Is(err, errRestart) {
			break
		}
	}
	return body, err
}

// attempt makes the call once, under one identifier and one signature.
func (e *Endpoint) attempt(ctx context.Context, req *Request) ([]byte, error) {
	x := &exchange{e: e, req: req}
	if err := x.enter(ctx); err != nil {
		return nil, err
	}
	defer x.leave()

	// Credentials are read after the wait for the window, when they are newest.
	token, seal := e.peers.credentials(req.To, req.Access, e.secret)
	env := requestEnvelope{op: req.Op, access: req.Access, grant: e.Grant(), token: token, body: req.Body}
	if seal != nil {
		env.challenge, env.nonce = seal.Challenge(), auth.NewNonce()
	}
	var room wire.Buffer
	defer room.Release()
	message, err := x.run(ctx, token, env.marshal(&room, seal))
	if err != nil {
		return nil, err
	}
	reply, err := parseReply(message, seal, env.nonce)
	if err != nil {
		e.count.malformed.Add(1)
		return nil, err
	}
	e.peers.update(req.To, func(p *peer) { p.challenge = reply.challenge })
	e.peers.observe(req.To, reply.place, time.Now())
	switch reply.outcome {
	case answered:
		return reply.body, nil
	case greeted:
		return e.acceptGreeting(req, reply)
	case failed:
		return nil, fmt.Errorf("%.500q", reply.body) // quoted: it may end on a terminal
	case denied:
		return nil, ErrDenied
	case expired:
		return nil, expiredError(e.Grant())
	case stale:
		return nil, errRestart
	case unoffered:
		return nil, ErrVersion
	default:
		return nil, ErrMalformed
	}
}
