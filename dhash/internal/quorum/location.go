package quorum

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// This file is reads and writes in a ring so large that a key has several
// locations. Each has its own quorum, and most of them make the whole.

// detours is how many other ways are tried to a location that shows no copy.
const detours = 2

// An asker makes one call of one holder.
type asker func(context.Context, ring.Node) ([]byte, error)

func copyOf(client *holder.Client, key keys.Public) asker {
	return func(ctx context.Context, node ring.Node) ([]byte, error) {
		return client.GetSigned(ctx, node, key.Hash())
	}
}

// shared returns ask such that a node on several routes is called once. The calls
// last until parent ends, whoever gives up on them.
func shared[T any](parent context.Context, ask func(context.Context, ring.Node) (T, error)) (_ func(context.Context, ring.Node) (T, error), wait func()) {
	type call struct {
		done  chan struct{}
		reply T
		err   error
	}
	var (
		mu      sync.Mutex
		calls   = map[ring.Node]*call{}
		running sync.WaitGroup
	)
	return func(ctx context.Context, node ring.Node) (none T, _ error) {
		mu.Lock()
		c := calls[node]
		if c == nil {
			c = &call{done: make(chan struct{})}
			calls[node] = c
			running.Go(func() {
				defer close(c.done)
				c.reply, c.err = ask(parent, node)
			})
		}
		mu.Unlock()
		select {
		case <-c.done:
			return c.reply, c.err
		case <-ctx.Done():
			return none, ctx.Err()
		}
	}, running.Wait
}

// getAll reads all locations at once, until a [readQuorum] has heard enough.
func getAll(parent context.Context, locations []ring.Overlay, ask asker, key keys.Public) (signed.Block, error) {
	ctx, cancel := context.WithCancel(parent)
	q := newReadQuorum(key, len(locations), cancel)
	defer q.close()
	once, wait := shared(ctx, q.counting(ask))
	errs := make([]error, len(locations))
	var running sync.WaitGroup
	for i, overlay := range locations {
		ask := q.at(i, once)
		running.Go(func() {
			// While the first location is searched beyond its route, the others try detours.
			beyond, ways := 0, detours
			if i == 0 {
				beyond, ways = holder.MaxBeyond, 0
			}
			_, err := getAt(ctx, overlay, ask, key, beyond)
			for way := 0; err != nil && way < ways && ctx.Err() == nil; way++ {
				var t pollResult
				if route, failed := overlay.Detour(ctx, key.Hash(), i*detours+way); failed == nil {
					t.poll(ctx, ask, key, route.Nodes, majority(route))
				}
				if len(t.votes) > 0 {
					err = nil
				}
			}
			errs[i] = err
			if err == nil {
				q.finishLocation()
			}
		})
	}
	running.Wait()
	wait()
	if err := parent.Err(); err != nil {
		return signed.Block{}, err
	} else if len(q.heard.votes) > 0 {
		return q.heard.leader().block, nil
	}
	failures := slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return errors.Is(err, fault.ErrNotFound) })
	if len(locations)-len(failures) < holder.Most(len(locations)) {
		return signed.Block{}, failures[0]
	}
	return signed.Block{}, errs[slices.IndexFunc(errs, func(err error) bool { return errors.Is(err, fault.ErrNotFound) })]
}

// putAll succeeds if a majority takes block at most locations.
func putAll(ctx context.Context, locations []ring.Overlay, client *holder.Client, block signed.Block) error {
	ctx, cancel := context.WithCancel(ctx)
	ask, waitAsked := shared(ctx, copyOf(client, block.Key))
	store, waitStored := shared(ctx, storing(client, block))
	members, waitMembers := shared(ctx, client.Members)
	defer func() { cancel(); waitAsked(); waitStored(); waitMembers() }()
	needed, errs := make([]*writeQuorum, len(locations)), make([]error, len(locations))
	eachOpen := func(do func(i int) error) (succeeded int) {
		var running sync.WaitGroup
		for i := range locations {
			if errs[i] == nil {
				running.Go(func() { errs[i] = do(i) })
			}
		}
		running.Wait()
		return len(slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return err != nil }))
	}
	open := eachOpen(func(i int) (err error) {
		needed[i], err = prepare(ctx, locations[i], ask, members, block)
		return err
	})
	// Such a conflict rests on a signature, so one location is enough for it.
	if slices.Contains(errs, fault.ErrConflict) {
		return fault.ErrConflict
	} else if open < holder.Most(len(locations)) {
		return cmp.Or(errs...)
	}

	// One holder decides between racing writers.
	for i, e := range needed {
		if errs[i] != nil {
			continue
		}
		_, err := e.only(store)(ctx, e.route.Nodes[0])
		if err == nil || errors.Is(err, net.ErrClosed) {
			break
		}
		if errors.Is(err, fault.ErrConflict) {
			return err
		}
	}
	if eachOpen(func(i int) error { return write(ctx, store, needed[i], false) }) < holder.Most(len(locations)) {
		return cmp.Or(errs...)
	}
	return nil
}
