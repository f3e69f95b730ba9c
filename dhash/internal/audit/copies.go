package audit

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// Copies counts as in package dhash.
type Copies struct{ Held, Wanted, Repaired int }

// A candidate is a node that may hold a signed block.
type candidate struct {
	due bool // it is one of the first 14 at some location

	answered, holds, repaired bool
	err                       error
}

// Signed verifies every copy of block, at all its locations. With repair it first
// gives one to each holder that should have it.
func Signed(ctx context.Context, overlay ring.Overlay, client *holder.Client, block signed.Block, repair bool) (c Copies, _ error) {
	candidates := map[keys.Hash]*candidate{}
	var nodes []ring.Node
	for _, location := range overlay.Locations() {
		route, err := holder.Lookup(ctx, location, block.Key.Hash())
		if err != nil {
			return c, err
		}
		for position, node := range route.Nodes {
			if candidates[node.ID] == nil {
				candidates[node.ID], nodes = new(candidate), append(nodes, node)
			}
			if position < erasure.Kept {
				candidates[node.ID].due = true
			}
		}
	}
	var calls sync.WaitGroup
	for _, node := range nodes {
		calls.Go(func() { candidates[node.ID].examine(ctx, client, node, block, repair) })
	}
	calls.Wait()
	for _, n := range candidates {
		if errors.Is(n.err, net.ErrDenied) {
			return Copies{}, n.err
		}
		if n.holds {
			c.Held++
		}
		if n.due && n.answered {
			c.Wanted++
		}
		if n.repaired {
			c.Repaired++
		}
	}
	return c, ctx.Err()
}

func (n *candidate) examine(ctx context.Context, client *holder.Client, node ring.Node, block signed.Block, repair bool) {
	n.ask(ctx, client, node, block)
	if !repair || !n.due || !n.answered || n.holds {
		return
	}
	n.err = client.Merge(ctx, node, signed.Branches{block})
	if n.err == nil {
		n.ask(ctx, client, node, block)
		n.repaired = n.holds
	}
}

// ask counts a block that replaces this one too: a publish may have overtaken the check.
func (n *candidate) ask(ctx context.Context, client *holder.Client, node ring.Node, block signed.Block) {
	held, err := client.Branches(ctx, node, block.Key.Hash())
	n.answered = !errors.Is(err, net.ErrUnreachable)
	same := func(b signed.Block) bool { return b.Signature == block.Signature }
	n.holds = slices.ContainsFunc(held, same) || len(held) > 0 && held[0].Seq > block.Seq && !slices.ContainsFunc(held.Merge(block), same)
}
