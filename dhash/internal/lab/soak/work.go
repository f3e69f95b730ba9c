package soak

import (
	"bytes"
	"context"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
)

const (
	maxPending = 3*stormSteps + 3
	callLimit  = 30 * time.Second
)

// A promise holds until more than so many disks have been destroyed in the run.
type promise int

const unpromised promise = -1

func (r *run) owes(p promise) bool { return r.destroyed <= int(p) }

type block struct {
	keys.Block
	promise promise
}

type root struct {
	owner    keys.Private
	values   [][]byte  // by sequence number, acknowledged or not
	promises []promise // likewise
}

// owed returns the highest sequence number that must not be lost, or -1.
func (r *run) owed(o *root) int {
	seq := len(o.promises) - 1
	for seq >= 0 && !r.owes(o.promises[seq]) {
		seq--
	}
	return seq
}

// renew follows a calm: all that is owed is whole, and survives so many losses.
func (r *run) renew(survives int) {
	renew := func(p *promise) {
		if r.owes(*p) {
			*p = promise(r.destroyed + survives)
		} else if *p != unpromised {
			*p = unpromised
			r.counts.Excused++
		}
	}
	for _, b := range r.blocks {
		renew(&b.promise)
	}
	for _, o := range r.roots {
		for seq := range o.promises {
			renew(&o.promises[seq])
		}
	}
}

// call runs do in the background. What it returns is run by [run.collect], so that
// only one goroutine touches the run.
func (r *run) call(do func(context.Context) func()) {
	r.pending++
	go func() {
		ctx, cancel := context.WithTimeout(r.t.Context(), callLimit)
		defer cancel()
		r.results <- do(ctx)
	}()
}

// collect takes in the calls that have ended.
func (r *run) collect() {
	for ; len(r.results) > 0; r.pending-- {
		(<-r.results)()
	}
}

// finish waits for all calls.
func (r *run) finish() {
	for ; r.pending > 0; r.pending-- {
		select {
		case result := <-r.results:
			result()
		case <-time.After(2 * callLimit):
			r.t.Fatal("a call outlives its context")
		}
	}
}

// publish gives a sound ring its first data, which it must take.
func (r *run) publish() {
	r.putBlocks(pick(r, r.Members()).Node, 24)
	for range 2 {
		o := &root{owner: keys.PrivateFromSeed([32]byte(r.Bytes(32)))}
		r.roots = append(r.roots, o)
		r.putRoot(pick(r, r.Members()).Node, o)
	}
	r.finish()
	if !r.owes(r.blocks[0].promise) || r.owed(r.roots[0]) < 0 || r.owed(r.roots[1]) < 0 {
		r.t.Fatal("a sound ring refuses a put")
	}
	r.counts.Blocks -= len(r.blocks)
	r.counts.Roots -= len(r.roots)
}

// work starts a put and two reads, on members that may be about to crash.
func (r *run) work() {
	members := r.Members()
	if len(members) == 0 {
		return
	}
	if writer := pick(r, members).Node; r.Random.IntN(2) == 0 {
		r.putBlocks(writer, 1+r.Random.IntN(6))
	} else {
		r.putRoot(writer, pick(r, r.roots))
	}
	r.readBlock(pick(r, members).Node, pick(r, r.blocks))
	r.readRoot(pick(r, members).Node, pick(r, r.roots))
}

// putBlocks holds the ring to what the put says that each block survives.
func (r *run) putBlocks(n *node.Node, count int) {
	var fresh []keys.Block
	first, destroyed := len(r.blocks), r.destroyed
	for range count {
		b := keys.NewBlock(r.Bytes(8 + r.Random.IntN(pick(r, []int{16, 1000, 9000}))))
		fresh, r.blocks = append(fresh, b), append(r.blocks, &block{b, unpromised})
	}
	r.call(func(ctx context.Context) func() {
		states, err := n.Spreader.Put(ctx, fresh)
		return func() {
			if r.note("put of blocks %d to %d: %v, error %v", first, first+count-1, states, err); err != nil {
				return
			}
			for i, state := range states {
				r.blocks[first+i].promise = promise(destroyed + state.Survives)
			}
			r.counts.Blocks += count
		}
	})
}

// putRoot counts the copies itself: how many a majority is depends on what the
// holders remember.
func (r *run) putRoot(n *node.Node, o *root) {
	seq, value := len(o.values), r.Bytes(40)
	o.values, o.promises = append(o.values, value), append(o.promises, unpromised)
	b, destroyed := signed.New(o.owner, uint64(seq), value), r.destroyed
	r.call(func(ctx context.Context) func() {
		err := quorum.Put(ctx, n.Overlay, &n.Client, b)
		return func() {
			if r.note("put of root %v, number %d: error %v", b.Key, seq, err); err != nil {
				return
			}
			copies := 0
			for _, h := range r.Members() {
				if r.version(h, b.Key.Hash()) >= b.Version() {
					copies++
				}
			}
			// Even if all its holders are down just now, one disk has it.
			o.promises[seq] = promise(max(destroyed, r.destroyed+copies-1))
			r.counts.Roots++
		}
	})
}

// readBlock may fail in a storm, but may not give other bytes.
func (r *run) readBlock(n *node.Node, want *block) {
	r.call(func(ctx context.Context) func() {
		got, err := n.Fetcher.Get(ctx, []keys.Hash{want.Key()})
		return func() {
			if err != nil {
				return
			}
			r.counts.Reads++
			if !bytes.Equal(got[0].Bytes(), want.Bytes()) {
				r.t.Fatalf("block %v was read wrong", want.Key())
			}
		}
	})
}

// readRoot may fail or be out of date in a storm, but may only give what was put.
func (r *run) readRoot(n *node.Node, o *root) {
	r.call(func(ctx context.Context) func() {
		got, err := quorum.Get(ctx, n.Overlay, &n.Client, o.owner.Public())
		return func() {
			if err != nil {
				return
			}
			r.counts.Reads++
			if !o.wrote(got) {
				r.t.Fatalf("root %v was read wrong", o.owner.Public())
			}
		}
	})
}

func (o *root) wrote(b signed.Block) bool {
	return b.Key == o.owner.Public() && b.Seq < uint64(len(o.values)) && bytes.Equal(b.Value, o.values[b.Seq])
}
