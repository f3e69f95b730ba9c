package twin

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring/internal/codec"
	"github.com/cooperative-fs/cfs/ring/internal/proof"
	"github.com/cooperative-fs/cfs/ring/internal/space"
)

var errUnsigned = errors.New("the node does not prove its identity")

// watch checks r in the background for as long as it is true, unless its ID is watched
// already. The channel is closed after the first check.
func (g *Guard) watch(r report) <-chan struct{} {
	checked := make(chan struct{})
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.watched[r.id] || len(g.watched) >= maxWatched {
		close(checked)
		return checked
	}
	g.watched[r.id] = true
	g.workers.Go(func() {
		twins := g.check(r)
		close(checked)
		for twins {
			// A member that has left its ring speaks for itself only when challenged.
			if g.ousted.Err() == nil {
				g.tell(g.ctx, r, r.addrs[:]...)
			}
			twins = g.workers.Sleep(recheckEvery) && g.check(r)
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.watched, r.id)
		delete(g.pairs, r.id)
	})
	return checked
}

// check reports whether r is true, and acts on it if so.
func (g *Guard) check(r report) bool {
	var (
		answers [2]answer
		found   [2]bool
		calls   sync.WaitGroup
	)
	for i, addr := range r.addrs {
		calls.Go(func() {
			if addr == g.ep.Addr() {
				return
			}
			a, err := g.identify(g.ctx, addr, patience)
			answers[i], found[i] = a, err == nil && a.proof.ID() == r.id
		})
	}
	calls.Wait()

	for i, addr := range r.addrs {
		if found[i] && g.isTwin(answers[i]) {
			g.contest(addr, answers[i].run)
			return true
		}
	}
	if !found[0] || !found[1] || answers[0].nonce == answers[1].nonce {
		return false
	}
	pair := Pair{r.id, r.addrs[0], r.addrs[1]}
	if answers[1].before(answers[0].run) {
		pair.Earlier, pair.Later = pair.Later, pair.Earlier
	}
	g.record(pair)
	return true
}

// contest decides between the member and its own twin at addr.
func (g *Guard) contest(addr netip.AddrPort, theirs run) {
	g.mu.Lock()
	if theirs.before(g.run) {
		g.leaving, g.run.joined = true, never
	}
	leaving := g.leaving
	g.mu.Unlock()

	if !leaving {
		g.record(Pair{g.id, g.ownAddr(addr), addr})
		return
	}
	pair := Pair{g.id, addr, g.ownAddr(addr)}
	g.member.Abandon()
	if g.record(pair) {
		g.tell(g.ctx, report{g.id, [2]netip.AddrPort{pair.Earlier, pair.Later}}, addr) // while this one still answers
	}
	g.oust(refusal(pair))
}

// record reports whether pair is news.
func (g *Guard) record(pair Pair) bool {
	g.mu.Lock()
	known := g.pairs[pair.ID] == pair
	g.pairs[pair.ID] = pair
	g.mu.Unlock()
	if known {
		return false
	}
	g.log.Error("two nodes run with one identity; the later one is kept out of the ring", "id", pair.ID, "earlier", pair.Earlier, "later", pair.Later)
	g.member.Prefer(space.Node{ID: pair.ID, Addr: pair.Earlier})
	return true
}

// tell sends r to other nodes, and waits until they have checked it.
func (g *Guard) tell(ctx context.Context, r report, addrs ...netip.AddrPort) {
	var calls sync.WaitGroup
	for _, addr := range slices.Compact(slices.Clone(addrs)) {
		if addr != g.ep.Addr() {
			// One that misses this is told again, or has nothing left to find.
			calls.Go(func() { _, _ = g.call(ctx, addr, opReport, r.marshal(), patience) })
		}
	}
	calls.Wait()
}

func (g *Guard) handleReport(ctx context.Context, from netip.AddrPort, body []byte) ([]byte, error) {
	r, err := codec.Parse(body, readReport)
	if err != nil {
		return nil, err
	}
	for i, addr := range r.addrs {
		r.addrs[i] = space.Widen(addr, from)
	}
	select {
	case <-g.watch(r):
	case <-ctx.Done():
	case <-g.ctx.Done():
	}
	return nil, nil
}

// identify challenges the node at addr.
func (g *Guard) identify(ctx context.Context, addr netip.AddrPort, wait time.Duration) (answer, error) {
	request := challenge{g.id, rand.Uint64()}.marshal()
	body, err := g.call(ctx, addr, opIdentify, request, wait)
	if err != nil {
		return answer{}, err
	}
	a, err := codec.Parse(body, readAnswer)
	if err == nil && !a.proof.Holds(signingContext, a.append(request)) {
		err = errUnsigned
	}
	return a, err
}

func (g *Guard) handleIdentify(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
	c, err := codec.Parse(body, readChallenge)
	if err != nil {
		return nil, err
	}
	a := answer{asker: g.member.AddrOf(c.asker)}
	g.mu.Lock()
	a.run = g.run
	g.mu.Unlock()
	a.proof = proof.New(g.key, signingContext, a.append(c.marshal()))
	return a.marshal(), nil
}

func (g *Guard) call(ctx context.Context, to netip.AddrPort, op net.Op, body []byte, wait time.Duration) ([]byte, error) {
	return g.ep.Call(ctx, net.Request{To: to, Op: op, Body: body, Access: net.Members, Priority: net.Control, Patience: wait})
}
