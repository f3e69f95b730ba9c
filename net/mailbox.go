package net

import (
	"context"
	"net/netip"

	"github.com/cooperative-fs/cfs/net/internal/packet"
)

// A Mailbox takes one message from whoever has been told its ID. It lets the
// last node of a recursive lookup answer the first. The message is sent once and
// may be lost, and behind NAT it will be.
type Mailbox struct {
	e  *Endpoint
	in *inbox
}

// OpenMailbox returns an empty mailbox, which the caller must close.
func (e *Endpoint) OpenMailbox() *Mailbox { return &Mailbox{e, e.calls.open(nil)} }

// ID returns the unguessable name of the mailbox.
func (m *Mailbox) ID() uint64 { return m.in.id }

// Wait returns the message. It must not be called again once it has.
func (m *Mailbox) Wait(ctx context.Context) ([]byte, error) {
	for {
		select {
		case <-m.in.wake:
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-m.e.ctx.Done():
			return nil, ErrClosed
		}
		if n := m.e.calls.collect(m.in); n.message != nil {
			return n.message, nil
		}
	}
}

// Close discards whatever may yet come.
func (m *Mailbox) Close() { m.e.calls.close(m.in) }

// Post sends a message to a mailbox, unless it is longer than [MaxMessage]. The
// address must have proved itself, as a [Handler]'s caller has to some member.
func (e *Endpoint) Post(to netip.AddrPort, mailbox uint64, message []byte) {
	if len(message) <= MaxMessage {
		e.sendTrain(e.datagrams, to, packet.Packet{Kind: packet.Reply, Call: mailbox}, message, packet.Set{})
	}
}
