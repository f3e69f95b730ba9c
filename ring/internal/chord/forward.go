package chord

import (
	"context"
	"net/netip"

	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/lookup"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

// handleForward is one hop of a recursive lookup. The empty reply only says
// that the question is in good hands.
func (m *Member) handleForward(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	req, err := codec.Parse(body, readForwardRequest)
	if err != nil {
		return nil, err
	}
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	req.Asker = space.Widen(req.Asker, from)
	if !t.settles(req.question) {
		return nil, m.forward(req, refer(t.view, m.fingerList(), req.question, lookup.EstimatorOf(m.ep)))
	}
	// The asker cannot see who posts, so wildcards are filled in here.
	answer := m.placed(findReply{view: &t.view})
	answer.view = new(t.heardVia(req.Via))
	m.ep.Post(req.Asker, req.mailbox, lookup.Posting(answer.marshal()))
	return nil, nil
}

// forward passes req on in the background, to a node of the referral.
func (m *Member) forward(req forwardRequest, referral findReply) error {
	return m.workers.GoForward(func() {
		f := lookup.Finder{Endpoint: m.ep, Op: opForward, Strict: req.strict}
		f.Forward(m.ctx, req.findRequest.marshal(), req.Pass, referral.nodes())
	})
}
