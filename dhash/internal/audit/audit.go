// Package audit fetches every fragment of some blocks and verifies each one.
package audit

import (
	"context"
	"math"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/rebuild"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

const (
	batchBlocks = 64 // examined together
	maxBatches  = 8  // at once
)

// A Report describes one block.
type Report struct {
	Block    keys.Block
	Readable bool

	Nodes []ring.Node
	// What each node gave. Of a block that cannot be rebuilt nothing can be
	// verified, so both are empty.
	True, False []uint64

	Bytes int // fetched
}

// Blocks calls found with a report on each block, by its index in list. The
// calls are concurrent, and a few blocks on one route at a time.
func Blocks(ctx context.Context, overlay ring.Overlay, client *holder.Client, list []keys.Hash, found func(indexes []int, reports []Report) error) error {
	routes, groups := map[ring.Range]ring.Route{}, map[ring.Range][]int{}
	for i, key := range list {
		route, err := holder.Route(ctx, overlay, key)
		if err != nil {
			return err
		}
		routes[route.Range], groups[route.Range] = route, append(groups[route.Range], i)
	}
	batches, ctx := errgroup.WithContext(ctx)
	batches.SetLimit(maxBatches)
	for span, group := range groups {
		for indexes := range slices.Chunk(group, batchBlocks) {
			batches.Go(func() error {
				wants := make([]holder.Want, len(indexes))
				for i, index := range indexes {
					wants[i] = holder.Want{Key: list[index], Count: erasure.Distinct}
				}
				reports := examine(ctx, client, routes[span].Nodes, wants)
				if err := ctx.Err(); err != nil {
					return err
				}
				return found(indexes, reports)
			})
		}
	}
	return batches.Wait()
}

func examine(ctx context.Context, client *holder.Client, nodes []ring.Node, wants []holder.Want) []Report {
	given := make([][][]rebuild.Piece, len(nodes))
	var calls sync.WaitGroup
	for position, node := range nodes {
		calls.Go(func() { given[position] = collect(ctx, client, node, position, slices.Clone(wants)) })
	}
	calls.Wait()

	reports := make([]Report, len(wants))
	for i := range reports {
		var pieces []rebuild.Piece
		for position := range nodes {
			pieces = append(pieces, given[position][i]...)
		}
		r := Report{Nodes: nodes, True: make([]uint64, len(nodes)), False: make([]uint64, len(nodes))}
		r.Block, r.Readable = rebuild.Search(wants[i].Key, pieces)
		for _, p := range pieces {
			r.Bytes += len(p.Data)
			switch {
			case !r.Readable:
			case p.Fits(r.Block):
				r.True[p.Holder] |= 1 << p.Index
			default:
				r.False[p.Holder] |= 1 << p.Index
			}
		}
		reports[i] = r
	}
	return reports
}

// collect asks a node again and again until it has sent all that it holds, or
// stops sending. A node that fails has simply given less.
func collect(ctx context.Context, client *holder.Client, node ring.Node, position int, wants []holder.Want) [][]rebuild.Piece {
	pieces := make([][]rebuild.Piece, len(wants))
	for more := true; more; {
		get := holder.Get{Wants: wants, Budget: math.MaxInt, Expect: len(wants) * 2 << 10, Priority: net.Background}
		answers, err := client.Get(ctx, node, get)
		if err != nil {
			break
		}
		progress, left := false, false
		for i, a := range answers {
			pieces[i] = a.AppendPieces(pieces[i], position, wants[i].Except)
			progress = progress || a.Sent&^wants[i].Except != 0
			wants[i].Except |= a.Sent
			left = left || a.Held&^wants[i].Except != 0
		}
		more = progress && left
	}
	return pieces
}

// Heal replaces the false fragments in a report, and corrects the report.
func (r *Report) Heal(ctx context.Context, client *holder.Client) error {
	for position, mask := range r.False {
		if err := client.Heal(ctx, r.Nodes[position], r.Block, mask); err != nil {
			return err
		}
		r.True[position], r.False[position] = r.True[position]|mask, 0
	}
	return nil
}
