package net

import (
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/internal/packet"
	"github.com/cooperative-fs/cfs/net/wire"
)

// calls hands packets from servers to the calls that wait for them. It matches
// them by the unguessable identifier alone, because a server with several
// addresses may answer from another than it was asked at.
type calls struct {
	mu   sync.Mutex
	byID map[uint64]*inbox
}

// An inbox gathers what has come for one call. The receiver fills it and wakes
// the caller only when there is something to decide, not for every packet.
type inbox struct {
	id   uint64
	wake chan struct{}

	// Guarded by calls.mu.
	reply  packet.Assembly
	room   *wire.Buffer // for reply; may be nil
	events events
}

// events are what has happened to a call since its caller last looked.
type events struct {
	heard time.Time // when the latest packet came, if any did

	// The first piece of the reply, without its payload, and when it came.
	first   packet.Packet
	firstAt time.Time

	ended bool // a train of the reply has ended

	// The latest packet that was not a piece of the reply, and when it came.
	signal   packet.Packet
	signalAt time.Time

	// The state of the reply.
	have           packet.Set
	count, missing int
	message        []byte // once it is complete
}

func (cs *calls) open(room *wire.Buffer) *inbox {
	in := &inbox{id: auth.Random(), wake: make(chan struct{}, 1), room: room}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.byID == nil {
		cs.byID = map[uint64]*inbox{}
	}
	cs.byID[in.id] = in
	return in
}

func (cs *calls) close(in *inbox) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	delete(cs.byID, in.id)
}

func (cs *calls) deliver(p *packet.Packet) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	in := cs.byID[p.Call]
	if in == nil {
		return // a late answer to a call that has ended
	}
	n := &in.events
	n.heard = time.Now()
	if p.Kind == packet.Reply {
		if in.reply.Count() == 0 {
			n.first, n.firstAt = *p, n.heard
			n.first.Payload = nil
			in.reply.Lend(in.room.Reserve(p.Footprint()))
		}
		if !in.reply.Add(p) || p.Flags&packet.Last == 0 && !in.reply.Complete() {
			return
		}
		n.ended = true
	} else {
		n.signal, n.signalAt = *p, n.heard
	}
	signal(in.wake)
}

// wakeAll has every call look again at whether it is on the right link.
func (cs *calls) wakeAll() {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	for _, in := range cs.byID {
		signal(in.wake)
	}
}

// signal leaves a token in c, of capacity one, unless it has one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// collect empties the inbox.
func (cs *calls) collect(in *inbox) events {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	n := in.events
	in.events = events{}
	n.have, n.count, n.missing = in.reply.Have(), in.reply.Count(), in.reply.Missing()
	if in.reply.Complete() {
		n.message = in.reply.Take()
	}
	return n
}
