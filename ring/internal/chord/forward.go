package chord

import (
	"context"
	"errors"
	"net/netip"
	"sync"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

var errBusy = errors.New("this node is passing on all the calls that it can")

// handleForward is one hop of a recursive lookup. The empty reply only says
// that the question is in good hands.
func (m *Member) handleForward(_ context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	req, err := parse(body, readForwardRequest)
	if err != nil {
		return nil, err
	}
	t, err := m.publicTable()
	if err != nil {
		return nil, err
	}
	req.asker = widen(req.asker, from)
	if !t.settles(req.question) {
		return nil, m.forward(req, refer(t.view, m.fingerList(), req.question, gaugeOf(m.ep)))
	}
	// The asker cannot see who posts, so wildcards are filled in here.
	answer := m.placed(findReply{view: &t.view})
	answer.view = new(t.heardVia(req.via))
	m.ep.Post(req.asker, req.mailbox, posting{answer}.marshal())
	return nil, nil
}

// forward passes req on in the background, to a node of the referral.
func (m *Member) forward(req forwardRequest, referral findReply) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil {
		return errLeft
	}
	if !m.favours.TryAcquire(1) {
		return errBusy
	}
	m.workers.Go(func() {
		defer m.favours.Release(1)
		m.handOver(req, referral.nodes())
	})
	return nil
}

// handOver tries one hop after another until one has taken req. A late one may
// yet do so, and the lookup then forks; each further try therefore gets half the
// hops of the one before, which keeps the whole tree small.
func (m *Member) handOver(req forwardRequest, hops []space.Node) {
	var calls sync.WaitGroup
	defer calls.Wait()
	ctx, cancel := context.WithCancel(m.ctx)
	defer cancel()

	tried := map[netip.AddrPort]bool{}
	order := (&frontier{leads: hops}).order()
	for left := req.hops; left > 0 && len(tried) < maxTries && ctx.Err() == nil; left /= 2 {
		addr, ok := finder{ep: m.ep}.choose(req.question, order, tried)
		if !ok {
			return
		}
		tried[addr] = true
		next := req
		next.via, next.hops = widen(addr, req.via), left-1
		doubt := make(chan struct{}, 1)
		calls.Go(func() {
			_, err := m.ep.Call(ctx, net.Request{
				To: addr, Op: opForward, Body: next.marshal(), Access: net.Members,
				Priority: net.Control, Patience: askPatience, Late: func() { signal(doubt) },
			})
			if err == nil {
				cancel()
			}
			signal(doubt)
		})
		<-doubt
	}
	calls.Wait()
}
