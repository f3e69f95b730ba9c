package quorum

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// Put stores block on its holders, and succeeds if a majority take it: of those
// that are up, and of the members that each of them remembers.
func Put(ctx context.Context, overlay ring.Overlay, client *holder.Client, block signed.Block) error {
	if err := block.Check(); err != nil {
		return err
	}
	if client.Endpoint != nil {
		if err := client.Endpoint.Grant().Covers(block.Key); err != nil {
			return net.GrantError(err.Error())
		}
	}
	if locations := overlay.Locations(); len(locations) > 1 {
		return putAll(ctx, locations, client, block)
	}
	needed, err := prepare(ctx, overlay, copyOf(client, block.Key), client.Members, block)
	if err != nil {
		return err
	}
	if locations := overlay.Locations(); len(locations) > 1 {
		return putAll(ctx, locations, client, block) // the lookup has shown that the ring has grown
	}
	return write(ctx, storing(client, block), needed, true)
}

// storing believes in a conflict only if the holder can show
// the rival. Otherwise one holder could keep a block from ever being replaced.
func storing(client *holder.Client, block signed.Block) asker {
	raw := block.Marshal()
	return func(ctx context.Context, node ring.Node) ([]byte, error) {
		err := client.PutSigned(ctx, node, raw)
		if !errors.Is(err, fault.ErrConflict) {
			return nil, err
		}
		var rival pollResult
		if rival.poll(ctx, copyOf(client, block.Key), block.Key, []ring.Node{node}, 1); rival.beats(block) {
			return nil, err
		}
		return nil, fmt.Errorf("%s claims a newer version, but does not show it", node.Addr)
	}
}

// prepare returns the holders of one location, if block may be written there.
func prepare(ctx context.Context, overlay ring.Overlay, ask asker, members memberAsker, block signed.Block) (*writeQuorum, error) {
	// Nobody keeps a root's route warm, and a stale one would be a poor place
	// for the only pointer to a tree.
	route, err := holder.Lookup(ctx, overlay, block.Key.Hash())
	if err != nil {
		return nil, err
	}
	// Holders that have joined since the last write would take anything, so the
	// ring as a whole is asked first. That also finds who is up before a single
	// copy is written.
	var (
		before  pollResult
		polling sync.WaitGroup
	)
	// All are heard: the one node that has the last write may be the slowest.
	polling.Go(func() { before.poll(ctx, ask, block.Key, route.Nodes, len(route.Nodes)) })
	needed := newWriteQuorum(ctx, members, route)
	polling.Wait()
	if err := cmp.Or(needed.refusal(), before.permits(block, route)); err != nil {
		return nil, cmp.Or(ctx.Err(), err)
	}
	return needed, nil
}

// write stores the copies of one location. Racing says that no holder has yet
// decided between this writer and others.
func write(ctx context.Context, store asker, needed *writeQuorum, racing bool) error {
	route, store := needed.route, needed.only(store)
	w := writes{took: map[keys.Hash]bool{}}
	reached := func() bool { return len(needed.missingMembers(func(id keys.Hash) bool { return w.took[id] })) == 0 }
	for rest := route.Nodes; len(rest) > 0 && (w.stored < copies(route) || !reached()); {
		// The first holder to answer decides between racing writers, so that
		// the loser stops before it has left a copy anywhere.
		count := min(len(rest), max(copies(route)-w.stored, 1))
		if racing && w.stored == 0 {
			count = 1
		}
		w.send(ctx, store, rest[:count])
		rest = rest[count:]
		if w.stored == 0 && (errors.Is(w.cause, fault.ErrConflict) || w.denied >= majority(route)) {
			break
		}
	}
	switch {
	case w.stored >= majority(route) && reached():
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(w.cause, net.ErrUnreachable):
		return fmt.Errorf("the ring is %w: %d of %d nodes took the signed block (%w)", fault.ErrUnavailable, w.stored, copies(route), w.cause)
	}
	return w.cause
}

// permits says whether block may be written over what the poll has seen.
func (t *pollResult) permits(block signed.Block, route ring.Route) error {
	answered := t.empty
	for _, v := range t.votes {
		answered += v.count
	}
	if t.beats(block) {
		return fault.ErrConflict
	}
	if answered < majority(route) && errors.Is(t.cause, net.ErrUnreachable) {
		return fmt.Errorf("the ring is %w: %d of %d nodes answered (%w)", fault.ErrUnavailable, answered, len(route.Nodes), t.cause)
	}
	return nil
}

// beats reports whether the poll has seen a block that rules this one out.
func (t *pollResult) beats(block signed.Block) bool {
	if len(t.votes) == 0 {
		return false
	}
	old := t.leader().block
	return old.Seq > block.Seq || old.Seq == block.Seq && old.Signature != block.Signature
}

// writes counts the outcomes of a Put.
type writes struct {
	stored, denied int
	took           map[keys.Hash]bool // the nodes that have stored it
	cause          error              // a conflict if there was one, else the last failure
}

func (w *writes) send(ctx context.Context, store asker, nodes []ring.Node) {
	errs := make([]error, len(nodes))
	var calls sync.WaitGroup
	for i, node := range nodes {
		calls.Go(func() { _, errs[i] = store(ctx, node) })
	}
	calls.Wait()
	for i, err := range errs {
		if err == nil {
			w.took[nodes[i].ID] = true
			w.stored++
		} else if !errors.Is(w.cause, fault.ErrConflict) {
			w.cause = err
		}
		if errors.Is(err, net.ErrDenied) {
			w.denied++
		}
	}
}
