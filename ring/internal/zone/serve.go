package zone

import (
	"context"
	"net/netip"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/entry"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// publicTable returns the table unless it would mislead.
func (m *Member) publicTable() (*table, error) {
	switch t := m.table.Load(); {
	case m.ctx.Err() != nil:
		return nil, entry.ErrLeft
	case len(t.zoneMap) == 0:
		return nil, entry.ErrJoining
	default:
		return t, nil
	}
}

// Introduce returns what a new reader needs: see [Reader.Meet].
func (m *Member) Introduce() ([]byte, error) {
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	own := t.own.In(0)
	if len(own) == 0 {
		return nil, entry.ErrJoining
	}
	return m.findReply(t, t.stretch(own[0].Bits)).marshal(), nil
}

// settle returns the zones that answer q, if the table has them.
func (t *table) settle(q question) Map {
	if q.anyone {
		return t.zoneMap.Over(q.spot)
	}
	if _, ok := t.answer(q.spot.Bits); !ok {
		return nil
	}
	return t.stretch(q.spot.Bits)
}

// stretch returns as much of the unbroken run of zones around point as an answer holds.
func (t *table) stretch(point uint64) (run Map) {
	c := t.zoneMap.In(0)
	at, _ := c.span(Spot(0, point))
	taken, count := make([]bool, len(c)), 0
	for _, step := range []int{+1, -1} {
		for i := range c.walk(at, step) {
			if !taken[i] && count+len(c[i].Owners) <= maxAnswer {
				taken[i], count = true, count+len(c[i].Owners)
			} else if i != at {
				break
			}
		}
	}
	for i, z := range c {
		if taken[i] {
			run = append(run, z)
		}
	}
	return run
}

func (m *Member) findReply(t *table, zones Map) findReply {
	f := findReply{zones: zones}
	for _, id := range owners(zones) {
		f.nodes = append(f.nodes, t.nodes[id])
	}
	f.places = codec.PlacesOf(m.ep, m.id, f.nodes)
	return f
}

// refer names the next hops for a question that t does not settle.
func (m *Member) refer(t *table, q question) Referral {
	s := LocalState{Self: m.id, Known: t.zoneMap, Down: t.down}
	if q.anyone {
		s.Known = t.zoneMap.In(q.spot.Reality)
	}
	estimator := lookup.EstimatorOf(m.ep)
	return Refer(m.geometry, s, q.spot.Bits, func(id keys.Hash) (space.Node, time.Duration) { return t.nodes[id], estimator(t.nodes[id]) })
}

// handleFind answers or refers. If the asker has a mailbox, the referral also
// tells it that the question has been passed on.
func (m *Member) handleFind(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	q, err := codec.Parse(body, readQuestion)
	if err != nil {
		return nil, err
	}
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	if zones := t.settle(q); len(zones) > 0 {
		return m.findReply(t, zones).marshal(), nil
	}
	referral := m.refer(t, q)
	if q.mailbox != 0 {
		// If there is no room, the asker goes on from the referral.
		_ = m.forward(forwarded{q, lookup.Pass{Asker: from, Via: t.self.Addr, Hops: lookup.MaxHops}}, referral)
	}
	f := findReply{distance: referral.Distance}
	for _, h := range referral.Hops {
		f.nodes, f.distances = append(f.nodes, h.Node), append(f.distances, h.Distance)
	}
	f.places = codec.PlacesOf(m.ep, m.id, f.nodes)
	return f.marshal(), nil
}

// handleForward is one hop of a recursive lookup. The empty reply only says
// that the question is in good hands.
func (m *Member) handleForward(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	req, err := codec.Parse(body, readForwarded)
	if err != nil {
		return nil, err
	}
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	req.Asker = space.Widen(req.Asker, from)
	zones := t.settle(req.question)
	if len(zones) == 0 {
		return nil, m.forward(req, m.refer(t, req.question))
	}
	// The asker cannot see who posts, so wildcards are filled in here.
	answer := m.findReply(t, zones)
	answer.nodes = space.WidenAll(answer.nodes, req.Via)
	m.ep.Post(req.Asker, req.mailbox, lookup.Posting(answer.marshal()))
	return nil, nil
}

// forward passes req on in the background, to a node that is closer.
func (m *Member) forward(req forwarded, referral Referral) error {
	return m.workers.GoForward(func() {
		lookup.Finder{Endpoint: m.ep, Op: opForward}.Forward(m.ctx, req.question.marshal(), req.Pass, referral.Closer())
	})
}
