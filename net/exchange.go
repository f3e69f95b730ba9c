package net

import (
	"context"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/packet"
	"github.com/cooperative-fs/cfs/net/internal/window"
)

// An exchange gets one request to a server and its reply back, whatever is
// lost on the way. The caller drives it: a server only ever reacts to a packet,
// and so keeps no timers.
type exchange struct {
	e   *Endpoint
	req *Request
	on  *link

	id, token uint64
	message   []byte
	pieces    int // of the request

	out, back charge // for the request and for the reply

	began     time.Time     // when the request first left
	sent      time.Time     // when anything last left
	heard     time.Time     // when anything last came
	timeout   time.Duration // from the later of those two
	answered  bool          // anything has come
	bloated   bool          // a stream, which loses nothing, has let a long queue form
	timeouts  bool          // one has passed
	repeated  bool          // something has been sent again
	sampled   bool          // the round trip has been measured
	delivered bool          // the server has said that it has the whole request
	refused   bool          // the server has said that it is busy
}

// A charge is the part of the window that one direction of an exchange holds,
// until the first train in that direction has arrived or been lost.
type charge struct {
	bytes   int
	settled bool
}

func (x *exchange) enter(ctx context.Context) error {
	if x.req.Priority >= Control {
		return nil
	}
	out, back := len(x.req.Body)+maxEnvelope, max(x.req.Expect, 0)+maxEnvelope
	if err := x.e.gate.enter(ctx, x.e.ctx, x.req.Priority, x.req.Promote, out+back); err != nil {
		return err
	}
	x.out.bytes, x.back.bytes = out, back
	return nil
}

// leave returns what the exchange still holds of the window.
func (x *exchange) leave() {
	if held := x.out.bytes + x.back.bytes; held > 0 {
		x.out.bytes, x.back.bytes = 0, 0
		x.e.gate.update(func(w *window.Window) { w.Release(held) })
	}
}

// settle tells the window how the first train in one direction fared.
func (x *exchange) settle(c *charge, pieces, lost int) {
	if c.settled {
		return
	}
	if x.e.count.lost.Add(int64(lost)); x.bloated {
		lost = max(lost, 1)
	}
	x.e.gate.update(func(w *window.Window) {
		w.Release(c.bytes)
		if x.req.Priority < Control {
			w.Settle(time.Now(), x.began, (pieces-lost)*packet.Size, lost*packet.Size)
		}
	})
	*c = charge{settled: true}
}

// received tells the window of a complete reply, if the call was a download.
func (x *exchange) received(bytes int) {
	if x.req.Priority < Control && bytes > len(x.message) {
		x.e.gate.update(func(w *window.Window) { w.Receive(time.Now(), x.began, bytes) })
	}
}

// awaited reports whether somebody waits for the call.
func (x *exchange) awaited() bool {
	select {
	case <-x.req.Promote:
		return true
	default:
		return x.req.Priority != Background
	}
}

// run sends message and returns the reply.
func (x *exchange) run(ctx context.Context, token uint64, message []byte) ([]byte, error) {
	in := x.e.calls.open(x.req.Room)
	defer x.e.calls.close(in)
	x.id, x.token, x.message = in.id, token, message
	x.pieces = packet.Request.Pieces(len(message))
	x.on, x.timeout = x.e.linkTo(x.req.To, x.req.Bulk), x.e.peers.timeout(x.req.To)
	if x.on.reliable {
		x.timeout += maxBackoff // what is late is most likely queued, not lost
	}
	x.began = time.Now()
	x.sent, x.heard = x.began, x.began
	x.e.sendTrain(x.on, x.req.To, packet.Packet{Kind: packet.Request, Call: x.id, Token: token}, message, packet.Set{})

	timer := time.NewTimer(time.Until(x.due()))
	defer timer.Stop()
	for {
		select {
		case <-in.wake:
		case <-timer.C:
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-x.e.ctx.Done():
			return nil, ErrClosed
		}
		n := x.e.calls.collect(in)
		if err := x.react(&n); err != nil || n.message != nil {
			return n.message, err
		}
		timer.Reset(time.Until(x.due()))
	}
}

// due returns when silence next calls for something to be done.
func (x *exchange) due() time.Time {
	since := x.sent
	if x.heard.After(since) {
		since = x.heard
	}
	return since.Add(min(x.timeout, x.req.Patience-since.Sub(x.heard)))
}

func (x *exchange) react(n *events) error {
	if !n.heard.IsZero() {
		x.heard, x.answered = n.heard, true
		x.e.peers.answered(x.req.To, n.heard, x.on.reliable)
	} else if !x.answered && x.misrouted() {
		return errRestart
	}
	if !n.firstAt.IsZero() {
		x.replyBegan(n)
	}
	if n.message != nil {
		x.settle(&x.back, n.count, 0)
		x.received(len(n.message))
		return nil
	}
	if !n.signalAt.IsZero() {
		if err := x.signalled(n); err != nil {
			return err
		}
	}
	switch now := time.Now(); {
	case n.ended:
		x.poll(n)
	case now.Sub(x.began) > maxCall:
		return fmt.Errorf("%w in %v, though the node is up", ErrUnreachable, maxCall)
	case !now.Before(x.due()):
		return x.timedOut(n, now)
	}
	return nil
}

// misrouted reports whether the call's link has turned out not to work.
func (x *exchange) misrouted() bool {
	return x.e.linkTo(x.req.To, x.req.Bulk && x.on.reliable) != x.on
}

// replyBegan reads from the reply's first piece what became of all before it.
func (x *exchange) replyBegan(n *events) {
	lost := 0
	if n.first.Flags&packet.Echo != 0 {
		lost = 1
	}
	x.settle(&x.out, x.pieces, lost)
	x.delivered = true
	if n.first.Flags&packet.Resent != 0 {
		x.settle(&x.back, n.count, n.count)
	} else if lost == 0 {
		x.sample(n.firstAt, n.first.Hold)
	}
}

func (x *exchange) signalled(n *events) error {
	switch p := &n.signal; p.Kind {
	case packet.Upgrade:
		return ErrVersion
	case packet.Retry:
		if !x.repeated {
			x.sample(n.signalAt, 0)
		}
		x.e.peers.retry(x.req.To, p.Token, p.Challenge)
		return errRestart
	case packet.Busy:
		x.refused, x.out.settled = true, true
		x.leave()
	case packet.Receipt:
		if !x.repeated {
			x.sample(n.signalAt, 0)
		}
		missing := max(0, x.pieces-p.Have.Len())
		x.settle(&x.out, x.pieces, missing)
		switch {
		case missing == 0:
			x.delivered = true
		case x.delivered && missing == x.pieces:
			return errRestart // the server has forgotten the call
		case !x.delivered:
			x.resend(p.Have)
		}
	}
	return nil
}

func (x *exchange) sample(at time.Time, hold time.Duration) {
	total := at.Sub(x.began)
	if x.sampled || hold > total {
		return
	}
	x.sampled = true
	queued := x.e.peers.sample(x.req.To, at, total, hold)
	x.bloated = x.on.reliable && queued > maxStreamQueue
	x.e.gate.update(func(w *window.Window) { w.Sample(total-hold, queued) })
}

func (x *exchange) timedOut(n *events, now time.Time) error {
	x.e.count.timeouts.Add(1)
	// A process that was itself stopped has seen no silence: it must ask again
	// before it may give up.
	if overslept := now.Sub(x.due()); overslept > maxBackoff {
		x.heard = x.heard.Add(overslept)
	}
	if x.heard.Before(x.sent) || x.heard.Equal(x.began) {
		stranger, blackout := x.e.peers.timedOut(x.req.To, x.sent)
		if blackout && x.repeated && x.req.Priority < Control {
			x.e.gate.update((*window.Window).Blackout)
		}
		if stranger {
			x.e.probeBeside(x.on, x.req.To, probeEvery)
		}
	}
	if now.Sub(x.heard) >= x.req.Patience {
		x.e.peers.update(x.req.To, func(p *peer) { p.dead = p.silent })
		return ErrUnreachable
	}
	// From a node that is answering other calls, one timeout means a lost packet.
	// Asking elsewhere would then fetch everything twice.
	excused := !x.awaited() && !x.timeouts && !x.e.Estimate(x.req.To).Silent
	if late := x.req.Late; late != nil && !excused {
		x.req.Late = nil
		late()
	}
	x.timeouts = true
	x.leave()
	x.timeout = max(x.timeout, min(2*x.timeout, maxBackoff, x.req.Patience/6))
	if x.refused || x.pieces == 1 && !x.delivered {
		x.refused = false
		x.resend(packet.Set{})
	} else {
		x.poll(n)
	}
	return nil
}

// resend sends the pieces of the request that the server does not have.
func (x *exchange) resend(have packet.Set) {
	x.sent, x.repeated = time.Now(), true
	header := packet.Packet{Kind: packet.Request, Flags: packet.Resent, Call: x.id, Token: x.token}
	x.e.sendTrain(x.on, x.req.To, header, x.message, have)
}

// poll asks for what is missing of the reply, or failing that for a receipt.
func (x *exchange) poll(n *events) {
	if n.count > 0 {
		x.settle(&x.back, n.count, n.missing)
	}
	x.sent, x.repeated = time.Now(), true
	x.e.send(x.on, x.req.To, packet.Packet{Kind: packet.Poll, Call: x.id, Token: x.token, Have: n.have})
}
