package merkle

import (
	"context"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/keys"
)

// An uploader gathers blocks into batches and keeps several on their way to
// the sink. It is safe for concurrent use. A failure aborts the build.
type uploader struct {
	store func([]keys.Block)
	calls errgroup.Group

	mu    sync.Mutex
	batch []keys.Block
	bytes int
}

func newUploader(ctx context.Context, sink Sink, abort context.CancelCauseFunc) *uploader {
	u := &uploader{store: func(batch []keys.Block) {
		if ctx.Err() != nil {
			return
		}
		if err := sink.PutBlocks(ctx, batch); err != nil {
			abort(fmt.Errorf("store blocks: %w", err))
		}
	}}
	u.calls.SetLimit(putCalls)
	return u
}

// put waits if the sink is behind, which is what bounds the builder's memory.
func (u *uploader) put(block keys.Block) {
	var full []keys.Block
	u.mu.Lock()
	u.batch = append(u.batch, block)
	u.bytes += len(block.Bytes())
	if u.bytes >= putBytes || len(u.batch) == putBlocks {
		full, u.batch, u.bytes = u.batch, make([]keys.Block, 0, len(u.batch)), 0
	}
	u.mu.Unlock()
	u.send(full)
}

func (u *uploader) send(batch []keys.Block) {
	if len(batch) > 0 {
		u.calls.Go(func() error {
			u.store(batch)
			return nil
		})
	}
}

// finish sends the last batch and waits for all. No put may run beside it.
func (u *uploader) finish() {
	u.send(u.batch)
	_ = u.calls.Wait() // errors went to abort
}
