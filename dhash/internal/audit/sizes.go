package audit

import (
	"context"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// maxCalls bounds the holders that are asked for sizes at once.
const maxCalls = 16

// StoredBytes returns the length of the fragments that the holders within reach
// have of the blocks.
func StoredBytes(ctx context.Context, overlay ring.Overlay, client *holder.Client, list []keys.Hash) (int64, error) {
	asked := map[ring.Node][]keys.Hash{}
	for _, key := range list {
		nodes, err := holder.Candidates(ctx, overlay, store.Content, key)
		if err != nil {
			return 0, err
		}
		for _, node := range nodes {
			asked[node] = append(asked[node], key)
		}
	}
	var (
		total atomic.Int64
		calls errgroup.Group
	)
	calls.SetLimit(maxCalls)
	for node, list := range asked {
		calls.Go(func() error {
			for some := range slices.Chunk(list, holder.MaxKeys) {
				bytes, err := client.StoredBytes(ctx, node, some)
				if err != nil {
					break
				}
				total.Add(bytes)
			}
			return ctx.Err()
		})
	}
	err := calls.Wait()
	return total.Load(), err
}
