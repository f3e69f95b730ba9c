package spread

import (
	"context"
	"math/bits"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// localBatch is the size of a Put to the node's own store, which no packet bounds.
const localBatch = 1 << 20

// send plans each block and sends what is missing. It reports whether there was
// anything to send, in which case the outcome has yet to be checked.
func (b *batch) send(ctx context.Context, blocks []keys.Block) (more bool, err error) {
	for i := range b.entries {
		e := &b.entries[i]
		var add [ring.Window]uint64
		if !place.Plan(add[:len(e.layout)], e.layout, e.usable(), b.order) {
			if !e.enough() {
				return false, refusal(e)
			}
			continue
		}
		more = true
		// Only a large block has more for one holder than a message can carry.
		perCall := (net.MaxMessage - holder.RecordOverhead) / max(1, erasure.FragmentSize(len(blocks[i].Bytes())))
		for position, t := range e.targets {
			for rest := add[position]; rest != 0; {
				mask := holder.Lowest(rest, perCall)
				t.queue, rest = append(t.queue, task{i, position, mask}), rest&^mask
			}
		}
	}

	// Taking the holders in turn keeps every link and disk busy.
	group, calls := errgroup.WithContext(ctx)
	for busy := more; busy && err == nil; {
		busy = false
		for _, t := range b.targets {
			if len(t.queue) == 0 || err != nil {
				continue
			}
			busy = true
			tasks, size := b.nextCall(t, blocks)
			if err = b.unsettled.Acquire(calls, int64(size)); err == nil {
				group.Go(func() error {
					defer b.unsettled.Release(int64(size))
					return b.attempt(calls, t, func() error { return b.deliver(calls, t, tasks, blocks) })
				})
			}
		}
	}
	if failure := group.Wait(); failure != nil {
		return false, failure
	}
	return more, err
}

// nextCall takes a call's worth of tasks off t's queue.
func (b *batch) nextCall(t *target, blocks []keys.Block) (tasks []task, size int) {
	limit := localBatch
	if !b.client.IsLocal(t.node) {
		limit = b.client.BatchBytes()
	}
	n := 0
	for ; n < len(t.queue); n++ {
		next := t.queue[n]
		bytes := holder.RecordOverhead + bits.OnesCount64(next.mask)*erasure.FragmentSize(len(blocks[next.entry].Bytes()))
		if n > 0 && size+bytes > limit {
			break
		}
		size += bytes
	}
	tasks, t.queue = t.queue[:n], t.queue[n:]
	return tasks, size
}

var bodies = sync.Pool{New: func() any { return new([]byte) }}

// deliver codes fragments only now, so that no more of them are in memory than
// are in flight.
func (b *batch) deliver(ctx context.Context, t *target, tasks []task, blocks []keys.Block) error {
	body := bodies.Get().(*[]byte)
	defer bodies.Put(body)
	*body = (*body)[:0]
	bulky := false
	for _, task := range tasks {
		*body = holder.AppendRecord(*body, blocks[task.entry], task.mask)
		bulky = bulky || holder.IsBulky(len(blocks[task.entry].Bytes()))
	}
	if err := b.client.Put(ctx, t.node, *body, bulky); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, task := range tasks {
		e := &b.entries[task.entry]
		e.layout[task.position] |= task.mask
		e.sent = true
	}
	return nil
}
