package spread

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// A batch is what one Put or Locate knows of its blocks and their holders.
type batch struct {
	*Spreader
	entries      []entry
	targets      map[ring.Node]*target
	held         statFunc
	repair       *RepairOptions // nil unless the blocks are being repaired
	first, fresh *place.Order   // for blocks that are new, and those that are not

	mu        sync.Mutex // guards entries and targets while calls are under way
	sentBytes int
}

// A statFunc returns the fragments that a node has of each block.
type statFunc func(context.Context, ring.Node, []keys.Hash) ([]uint64, error)

// An entry is one block of a batch, with what each of its candidates has of it.
type entry struct {
	key     keys.Hash
	targets []*target // its candidates
	layout  []uint64  // what each has
	asked   uint32    // bit i: layout[i] has been asked for
	found   int       // distinct fragments, before any were sent
	sent    bool
}

// A target is one holder in a batch. Once it has failed it is asked nothing more,
// and its share goes to the others.
type target struct {
	node  ring.Node
	err   error  // why it can take no fragments
	queue []task // for the round being prepared
}

// A task is something to ask of, or send to, one candidate of one block.
type task struct {
	entry, position int
	mask            uint64
}

// A router finds the candidates of a key.
type router func(context.Context, ring.Overlay, keys.Hash) (ring.Route, error)

// afresh returns a router that looks each range up once, whatever is cached.
func afresh() router {
	var (
		mu    sync.Mutex
		known []ring.Route
	)
	return func(ctx context.Context, overlay ring.Overlay, key keys.Hash) (ring.Route, error) {
		mu.Lock()
		routes := known
		mu.Unlock()
		if i := slices.IndexFunc(routes, func(r ring.Route) bool { return r.Range.Contains(key) }); i >= 0 {
			return routes[i], nil
		}
		route, err := holder.Lookup(ctx, overlay, key)
		if err == nil {
			mu.Lock()
			defer mu.Unlock()
			known = append(known, route)
		}
		return route, err
	}
}

func (s *Spreader) newBatch(ctx context.Context, list []keys.Hash, route router) (*batch, error) {
	routes := make([]ring.Route, len(list))
	workers := min(maxCalls, len(list))
	group, lookups := errgroup.WithContext(ctx)
	for w := range workers {
		group.Go(func() (err error) {
			for i := w; i < len(list) && err == nil; i += workers {
				routes[i], err = route(lookups, s.overlay, list[i])
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}

	b := &batch{Spreader: s, held: s.client.Stat, entries: make([]entry, len(list)), targets: map[ring.Node]*target{}}
	b.first, b.fresh = place.First(s.location), place.Fresh(rand.Uint64(), 0)
	common := map[ring.Range][]*target{}
	for i, route := range routes {
		targets := common[route.Range]
		if targets == nil {
			for _, node := range route.Nodes {
				targets = append(targets, b.target(node))
			}
			common[route.Range] = targets
		}
		b.entries[i] = entry{key: list[i], targets: targets, layout: make([]uint64, len(targets))}
	}
	return b, nil
}

func (b *batch) target(node ring.Node) *target {
	t := b.targets[node]
	if t == nil {
		t = &target{node: node}
		if b.passOver(node) {
			t.err = fmt.Errorf("%s: %w", node.Addr, net.ErrUnreachable)
		}
		b.targets[node] = t
	}
	return t
}

// usable returns the positions of the candidates that can take fragments.
func (e *entry) usable() (positions uint32) {
	for i, t := range e.targets {
		if t.err == nil {
			positions |= 1 << i
		}
	}
	return positions
}

// locate learns what the first 14 usable candidates of each block have. If that
// is something, yet too little, the rest may lie further down the list.
func (b *batch) locate(ctx context.Context) error {
	for {
		asking := false
		for i := range b.entries {
			e := &b.entries[i]
			if !e.sent {
				e.found = place.Distinct(e.layout)
			}
			wanted := e.usable()
			if b.repair == nil && (place.Distinct(e.layout) == 0 || b.safe(e)) {
				wanted = uint32(holder.Lowest(uint64(wanted), erasure.Kept))
			}
			for position, t := range e.targets {
				if wanted&^e.asked&(1<<position) != 0 {
					t.queue, asking = append(t.queue, task{entry: i, position: position}), true
				}
			}
			e.asked |= wanted
		}
		if !asking {
			return nil
		}
		if err := b.stat(ctx); err != nil {
			return err
		}
	}
}

// stat makes the calls that the targets have queued.
func (b *batch) stat(ctx context.Context) error {
	perCall := min(holder.MaxKeys, b.client.BatchBytes()/len(keys.Hash{}))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(maxCalls)
	for _, t := range b.targets {
		for tasks := range slices.Chunk(t.queue, perCall) {
			group.Go(func() error {
				list := make([]keys.Hash, len(tasks))
				for i, task := range tasks {
					list[i] = b.entries[task.entry].key
				}
				return b.attempt(ctx, t, func() error {
					masks, err := b.held(ctx, t.node, list)
					for i, mask := range masks {
						b.entries[tasks[i].entry].layout[tasks[i].position] = mask
					}
					return err
				})
			})
		}
		t.queue = nil
	}
	return group.Wait()
}

// attempt makes a call unless t has failed already. A failure rules t out, and
// is returned only if no other holder would do better.
func (b *batch) attempt(ctx context.Context, t *target, call func() error) error {
	b.mu.Lock()
	failed := t.err != nil
	b.mu.Unlock()
	if failed {
		return nil
	}
	err := call()
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, net.ErrDenied), errors.Is(err, net.ErrClosed):
		return err
	case b.client.IsLocal(t.node) && len(b.targets) == 1 && !errors.Is(err, fault.ErrFull):
		return err
	case errors.Is(err, net.ErrUnreachable):
		b.markDown(t.node)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	t.err = err
	return nil
}

// safe reports whether the block needs no more fragments.
func (b *batch) safe(e *entry) bool {
	var add [ring.Window]uint64
	return e.enough() && !b.plan(add[:len(e.layout)], e)
}

// plan fills add with what the block lacks, and reports whether that is anything.
func (b *batch) plan(add []uint64, e *entry) bool {
	usable := e.usable()
	goal, order := place.Full(bits.OnesCount32(usable)), b.first
	if b.repair != nil && b.repair.UpTo > 0 {
		goal = place.Goal{Fragments: b.repair.UpTo, Survives: min(goal.Survives, 1)}
	}
	// Of a block that was whole once, the first fragments may be away, not gone.
	if e.found >= erasure.Needed {
		order = b.fresh
	}
	return place.Plan(add, e.layout, usable, goal, order)
}

func (b *batch) states() []State {
	states := make([]State, len(b.entries))
	for i := range b.entries {
		e := &b.entries[i]
		states[i] = State{Safe: b.safe(e), Sent: e.sent, Survives: place.Survives(e.layout)}
	}
	return states
}
