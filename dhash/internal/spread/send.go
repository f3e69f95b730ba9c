package spread

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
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
		if !b.plan(add[:len(e.layout)], e) {
			if !e.enough() && b.repair == nil {
				return false, refusal(e)
			}
			continue
		}
		more = true
		b.enqueue(i, len(blocks[i].Bytes()), add[:len(e.layout)])
	}
	return more, b.deliverAll(ctx, payload{
		size: func(entry int) int { return len(blocks[entry].Bytes()) },
		load: func(body []byte, t task) []byte { return holder.AppendRecord(body, blocks[t.entry], t.mask) },
	})
}

// enqueue has fragments sent. Only a large block has more for one holder than a
// message can carry.
func (b *batch) enqueue(entry, size int, add []uint64) {
	perCall := holder.PerCall(size)
	for position, t := range b.entries[entry].targets {
		for rest := add[position]; rest != 0; {
			mask := holder.Lowest(rest, perCall)
			t.queue, rest = append(t.queue, task{entry, position, mask}), rest&^mask
		}
	}
}

// A payload is where the fragments of a batch come from.
type payload struct {
	size func(entry int) int
	load func(body []byte, t task) []byte // appends to a Put
}

// deliverAll sends what is queued. Taking the holders in turn keeps every link
// and disk busy.
func (b *batch) deliverAll(ctx context.Context, c payload) (err error) {
	group, calls := errgroup.WithContext(ctx)
	for busy := true; busy && err == nil; {
		busy = false
		for _, t := range b.targets {
			if len(t.queue) == 0 || err != nil {
				continue
			}
			busy = true
			tasks, size := b.nextCall(t, c)
			err = b.unsettled.Acquire(calls, int64(size))
			if err == nil {
				group.Go(func() error {
					defer b.unsettled.Release(int64(size))
					return b.attempt(calls, t, func() error { return b.deliver(calls, t, tasks, size, c) })
				})
			}
		}
	}
	return cmp.Or(group.Wait(), err)
}

// nextCall takes a call's worth of tasks off t's queue.
func (b *batch) nextCall(t *target, c payload) (tasks []task, size int) {
	limit := localBatch
	if !b.client.IsLocal(t.node) {
		limit = b.client.BatchBytes()
	}
	n := 0
	for ; n < len(t.queue); n++ {
		next := t.queue[n]
		bytes := holder.RecordOverhead + holder.Bytes(c.size(next.entry), next.mask)
		if n > 0 && size+bytes > limit {
			break
		}
		size += bytes
	}
	tasks, t.queue = t.queue[:n], t.queue[n:]
	return tasks, size
}

// deliver codes fragments only now, so that no more of them are in memory than
// are in flight.
func (b *batch) deliver(ctx context.Context, t *target, tasks []task, size int, c payload) error {
	var room wire.Buffer
	defer room.Release()
	body, bulky := room.Reserve(size)[:0], false
	for _, task := range tasks {
		body = c.load(body, task)
		bulky = bulky || holder.IsBulky(c.size(task.entry))
	}
	if err := b.client.Put(ctx, t.node, body, bulky, b.repair != nil); err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, task := range tasks {
		e := &b.entries[task.entry]
		e.layout[task.position] |= task.mask
		e.sent = true
		b.sentBytes += holder.Bytes(c.size(task.entry), task.mask)
	}
	return nil
}
