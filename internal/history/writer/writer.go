// Package writer signs the next root of a tree: a publish, a tag, a rollback or a
// forget. It is the one way in which the commands and package fs change a history.
//
// Every change reads the ring's roots, joins them if they have forked, stores its
// blocks, and stores the new root last. If it fails, readers keep a whole version.
package writer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/keys"
)

// maxAttempts bounds how often a change starts over because the home's node
// stopped or garbage was collected under it. What the ring still has is not read again.
const maxAttempts = 8

// generationBits are the top of a sequence number, which delegations use.
const generationBits = 16

var (
	errCollected = errors.New("cfs gc ran meanwhile")
	errOvertaken = fmt.Errorf("another publisher with this key stored a version first; do it again to replace that: %w", dhash.ErrConflict)
)

// A Writer replaces the root of one tree. It makes one change, and must be the only
// user of its memory meanwhile.
type Writer struct {
	ring   Ring
	key    Key
	memory Memory
	log    *slog.Logger
	// ringNamed is [Config.RingNamed].
	ringNamed bool

	// ringName is the [dhash.Stats.Ring] of ring, as of the attempt under way.
	ringName keys.Hash
	// startAnew lets the change go on without history that the ring has lost.
	startAnew bool
	// freeing says that the change frees space, so that a full ring takes its blocks.
	freeing bool
	// kept holds the blocks of history made so far, to be stored again after a collection.
	kept []keys.Block
}

// A Config says what a [Writer] works with.
type Config struct {
	Ring Ring
	Key  Key
	// Memory may be nil. The writer then goes by the ring alone.
	Memory Memory
	// RingNamed says that the user chose the ring, and did not get it by default.
	RingNamed bool
	// Logger, if set, is told of what delays or degrades a change without failing it.
	Logger *slog.Logger
}

// New returns a writer for one change.
func New(c Config) *Writer {
	return &Writer{
		ring: c.Ring, key: c.Key, ringNamed: c.RingNamed,
		memory: cmp.Or[Memory](c.Memory, new(briefMemory)), log: cmp.Or(c.Logger, slog.New(slog.DiscardHandler)),
	}
}

// put stores blocks of history.
func (w *Writer) put(ctx context.Context, blocks []keys.Block) (dhash.Receipt, error) {
	if w.freeing {
		return w.ring.PutFreeing(ctx, blocks)
	}
	return w.ring.PutBlocks(ctx, blocks)
}

// change stores the root that edit makes of the newest. It calls edit again if the
// ring may have dropped blocks meanwhile.
func (w *Writer) change(ctx context.Context, edit func(*draft) error) (d *draft, err error) {
	var first *draft
	for attempt := 1; ; attempt++ {
		d, err = w.attempt(ctx, edit)
		if first == nil {
			first = d
		}
		switch {
		case err == nil:
			d.old = first.old
			return d, nil
		case attempt == maxAttempts || !errors.Is(err, ErrRingChanged) && !errors.Is(err, errCollected):
			return nil, err
		}
		w.log.Warn("checking every block again", "reason", err)
	}
}

func (w *Writer) attempt(ctx context.Context, edit func(*draft) error) (*draft, error) {
	stats, err := w.ring.Stats(ctx)
	if err != nil {
		return nil, err
	}
	w.ringName = stats.Ring
	var (
		epoch uint64
		reads errgroup.Group
	)
	reads.Go(func() (err error) { epoch, err = w.ring.Epoch(ctx); return err })
	reads.Go(func() error { return w.ring.CheckWritable(ctx, w.key.Name) }) // before any upload
	d, err := w.begin(ctx)
	if failed := reads.Wait(); failed != nil {
		err = failed // Missing nodes explain any other failure.
	}
	if err == nil {
		_, err = w.key.Next(d.old.signed.Seq) // so that a replaced key is told before any work
	}
	if err != nil {
		return nil, err
	}
	// Only a root that stays as it is needs this answer, which comes while edit works.
	asking, cancel := context.WithCancel(ctx)
	var (
		removed bool
		asker   sync.WaitGroup
	)
	asker.Go(func() { removed = d.old.exists() && w.isRemoved(asking, d.old.signed) })
	d.removed = func() bool {
		asker.Wait()
		return removed
	}
	defer asker.Wait()
	defer cancel()
	if err := edit(d); err != nil {
		return nil, err
	}
	signed, err := w.sign(ctx, d)
	if err == nil {
		err = w.uncollected(ctx, epoch)
	}
	if err == nil && signed.Seq > d.ringSeq+1 {
		err = w.unrivalled(ctx, d)
	}
	if err == nil {
		err = w.store(ctx, signed)
	}
	if err == nil {
		err = w.uncollected(context.WithoutCancel(ctx), epoch)
	}
	return d, err
}

// unrivalled is for a number that skips some, and so would win unnoticed against a
// rival who started from the same root.
func (w *Writer) unrivalled(ctx context.Context, d *draft) error {
	now, err := w.ring.GetSigned(ctx, w.key.Name)
	switch {
	case errors.Is(err, dhash.ErrNotFound):
		return nil
	case err == nil && now.Seq > d.ringSeq:
		return errOvertaken
	}
	return err
}

func (w *Writer) uncollected(ctx context.Context, epoch uint64) error {
	now, err := w.ring.Epoch(ctx)
	if err == nil && now != epoch {
		return errCollected
	}
	return err
}

// sign stores the draft's history. A root that has not changed keeps its signature,
// and is stored again for the holders that lack it.
func (w *Writer) sign(ctx context.Context, d *draft) (dhash.Signed, error) {
	d.past.Prune()
	head, blocks, err := d.past.Encode()
	if err != nil {
		return dhash.Signed{}, err
	}
	d.History, w.kept = head, append(w.kept, blocks...)
	value, err := d.MarshalBinary()
	if err != nil {
		return dhash.Signed{}, err
	}
	if len(d.parents) == 1 && w.isCurrent(d) && string(value) == string(d.old.signed.Value) && !d.removed() {
		_, err := w.put(ctx, w.kept)
		return d.old.signed, err
	}
	ancestors, pages := history.Descend(ctx, w.ring, d.parents)
	w.kept = append(w.kept, pages...)
	if _, err := w.put(ctx, w.kept); err != nil {
		return dhash.Signed{}, err
	}
	seq, err := w.key.Next(max(d.old.signed.Seq, w.memory.Last()))
	if err != nil {
		return dhash.Signed{}, err
	}
	ancestors.Seq, ancestors.Ring = seq, [8]byte(w.ringName[:])
	return w.key.Sign(seq, ancestors.Into(value))
}

func (w *Writer) store(ctx context.Context, signed dhash.Signed) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// The number is spent first: a put that fails may still have reached a holder.
	if err := w.memory.Advance(signed.Seq); err != nil {
		return err
	}
	// From here an interrupt is too late, and must not hide the outcome.
	err := w.ring.StoreSigned(context.WithoutCancel(ctx), signed)
	switch {
	case errors.Is(err, dhash.ErrConflict):
		return errOvertaken
	case err == nil:
		w.noteStored(context.WithoutCancel(ctx), signed)
	}
	return err
}
