package net

import (
	"bytes"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/internal/packet"
	"github.com/cooperative-fs/cfs/net/wire"
)

// server is the answering half of an endpoint.
type server struct {
	serving atomic.Bool
	tokens  auth.Tokens
	guard   *auth.Guard

	greetingRate *rate.Limiter

	mu        sync.Mutex
	handlers  map[Op]route
	greetings map[Op]bool
	jobs      map[jobID]*job
	rates     rates
	partial   []*job // in order of arrival; may hold jobs that have moved on
	kept      []*job // in order of reply
	open      shares // jobs without a reply
	keptBytes int
}

// A jobID tells calls apart at a server. Callers choose their own numbers, so it
// includes where the call came from.
type jobID struct {
	on   *link
	from netip.AddrPort
	call uint64
}

// A job is a call as its server sees it: being received, being worked on, or
// answered and kept in case part of the answer is lost.
type job struct {
	jobID
	token     uint64
	since     time.Time // when it entered its present state
	footprint int
	request   packet.Assembly
	flags     packet.Flags // for the reply
	reply     []byte

	requestRoom, replyRoom wire.Buffer
}

// serve acts on a Request or Poll packet.
func (e *Endpoint) serve(on *link, from netip.AddrPort, p *packet.Packet) {
	s := &e.server
	if !s.serving.Load() {
		return
	}
	s.mu.Lock()
	answer, reply, ready := s.step(jobID{on, from, p.Call}, p)
	greeting := answer.Kind == packet.Retry && s.greets(p)
	s.mu.Unlock()
	answer.Call = p.Call
	switch {
	case greeting:
		retry, request := answer, bytes.Clone(p.Payload)
		e.running.Go(func() { e.greet(on, from, retry, request) })
	case reply != nil:
		e.sendTrain(on, from, answer, reply, p.Have)
	case answer.Kind != 0:
		e.send(on, from, answer)
	}
	if ready != nil {
		e.running.Go(func() { e.work(ready) })
	}
}

// step returns the packet to answer p with, if any; the reply, if that packet
// heads a retransmission; and the job, if p has completed its request. Only the
// last packet of a train is answered.
func (s *server) step(id jobID, p *packet.Packet) (answer packet.Packet, reply []byte, ready *job) {
	j, refusal := s.find(id, p)
	if j != nil && p.Kind == packet.Request && j.request.Add(p) {
		if p.Flags&packet.Resent != 0 {
			j.flags = packet.Echo
		}
		if j.request.Complete() {
			j.since, ready = time.Now(), j
		}
	}
	switch {
	case ready != nil && p.Count == 1:
		// The reply will do for a receipt.
	case ready == nil && p.Kind == packet.Request && p.Flags&packet.Last == 0:
	case j == nil:
		answer = refusal
	case j.reply != nil:
		answer, reply = packet.Packet{Kind: packet.Reply, Flags: packet.Resent}, j.reply
		j.replyRoom = wire.Buffer{} // never released, since the job may expire during the send
	default:
		answer = packet.Packet{Kind: packet.Receipt, Have: j.request.Have()}
	}
	return answer, reply, ready
}

// find returns p's job, opening one for a new request, or else the packet that
// says why not. An address without a token gets a Retry and nothing more.
func (s *server) find(id jobID, p *packet.Packet) (*job, packet.Packet) {
	j := s.jobs[id]
	if j != nil && j.token == p.Token {
		return j, packet.Packet{}
	}
	now, ip := time.Now(), id.from.Addr()
	s.expire(now)
	switch {
	case j != nil || !s.tokens.Valid(now, ip, p.Token):
		return nil, packet.Packet{Kind: packet.Retry, Token: s.tokens.Issue(now, ip), Challenge: s.guard.Challenge(now)}
	case p.Kind == packet.Poll:
		return nil, packet.Packet{Kind: packet.Receipt}
	case !s.rates.allow(now, ip):
		return nil, packet.Packet{Kind: packet.Busy}
	}
	if !s.open.take(ip, p.Footprint(), p.Count == 1) {
		return nil, packet.Packet{Kind: packet.Busy}
	}
	j = &job{jobID: id, token: p.Token, since: now, footprint: p.Footprint()}
	j.request.Lend(j.requestRoom.Reserve(j.footprint))
	if s.jobs == nil {
		s.jobs = map[jobID]*job{}
	}
	s.jobs[id] = j
	if p.Count > 1 {
		s.partial = append(s.partial, j)
	}
	return j, packet.Packet{}
}

// expire drops requests that were never completed, and the oldest replies.
func (s *server) expire(now time.Time) {
	for ; len(s.partial) > 0; s.partial = pop(s.partial) {
		if j := s.partial[0]; !j.request.Complete() {
			if now.Sub(j.since) < keepFor {
				break
			}
			s.close(j)
			delete(s.jobs, j.jobID)
		}
	}
	for ; len(s.kept) > 0; s.kept = pop(s.kept) {
		j := s.kept[0]
		if s.keptBytes <= maxKeptBytes && now.Sub(j.since) < keepFor {
			break
		}
		s.keptBytes -= cap(j.reply) + keptOverhead
		j.reply = nil
		j.replyRoom.Release()
		delete(s.jobs, j.jobID)
	}
}

func pop(queue []*job) []*job {
	queue[0] = nil
	return queue[1:]
}

func (s *server) close(j *job) {
	s.open.release(j.from.Addr(), j.footprint)
	j.requestRoom.Release()
}

// work answers a complete request.
func (e *Endpoint) work(j *job) {
	s := &e.server
	s.mu.Lock()
	request, arrived := j.request.Take(), j.since
	s.mu.Unlock()

	var room wire.Buffer
	reply := e.dispatch(j.from, j.token, request, &room)
	header := packet.Packet{Kind: packet.Reply, Flags: j.flags, Call: j.call, Hold: time.Since(arrived)}

	s.mu.Lock()
	s.close(j)
	j.reply, j.replyRoom = reply, room
	s.mu.Unlock()
	e.sendTrain(j.on, j.from, header, reply, packet.Set{})

	// Only now may the reply expire, and its memory go to another.
	s.mu.Lock()
	defer s.mu.Unlock()
	j.since = time.Now()
	s.kept = append(s.kept, j)
	s.keptBytes += cap(reply) + keptOverhead
}
