package publish

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

type publisher struct {
	ring     relay.Service
	key      keys.Private
	sequence *home.Sequence
	dir      string
	build    merkle.BuildOptions
}

// A version is a root and its signature. The zero value comes before the first.
type version struct {
	signed dhash.Signed
	root   merkle.Root
}

func (p *publisher) publish(ctx context.Context) (Result, error) {
	var (
		old   version
		built merkle.Built
		sink  = &sink{ring: p.ring}
	)
	group, groupCtx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		old, err = p.newest(groupCtx)
		return err
	})
	group.Go(func() (err error) {
		built, err = merkle.Build(groupCtx, sink, p.dir, p.build)
		return err
	})
	if err := group.Wait(); err != nil {
		return Result{}, err
	}

	if sink.receipt.Blocks == 0 {
		// A tiny tree lies wholly in its root, so no receipt tells how safe it is.
		status, err := p.ring.Status(ctx)
		if err != nil {
			return Result{}, err
		}
		sink.receipt.Survives = status.Survives
	}

	// An unchanged root is stored again, for the holders that lack it.
	signed := old.signed
	unchanged := built.Tree == old.root.Tree && old.signed.Seq >= p.sequence.Last()
	if !unchanged {
		var err error
		if signed, err = p.succeed(ctx, old, built); err != nil {
			return Result{}, err
		}
	}
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	// The number is spent first: a put that fails may still have reached a holder.
	if err := p.sequence.Advance(signed.Seq); err != nil {
		return Result{}, err
	}
	// From here an interrupt is too late, and must not hide the outcome.
	if err := p.ring.StoreSigned(context.WithoutCancel(ctx), signed); errors.Is(err, dhash.ErrConflict) {
		return Result{}, fmt.Errorf("another publisher with this key stored version %d first; publish again to replace it: %w", signed.Seq, err)
	} else if err != nil {
		return Result{}, err
	}
	return Result{Built: built, Receipt: sink.receipt, Version: signed.Seq, First: old.signed.Value == nil, Unchanged: unchanged}, nil
}

// newest returns the zero version only if the ring is sure that it has none. To
// guess so would restart the sequence.
func (p *publisher) newest(ctx context.Context) (version, error) {
	signed, err := p.ring.GetSigned(ctx, p.key.Public())
	if errors.Is(err, dhash.ErrNotFound) {
		return version{}, nil
	} else if err != nil {
		return version{}, fmt.Errorf("find the current version: %w", err)
	}
	root, err := merkle.ParseRoot(signed.Value)
	if err != nil {
		return version{}, fmt.Errorf("will not replace what this key has signed; use another --key: %w", err)
	}
	return version{signed, root}, nil
}

// succeed signs the version after old, and stores old for it to link to.
func (p *publisher) succeed(ctx context.Context, old version, built merkle.Built) (dhash.Signed, error) {
	root := merkle.Root{Time: time.Now(), Tree: built.Tree, Totals: built.Totals}
	if old.signed.Value != nil {
		data, err := old.signed.MarshalBinary()
		if err != nil {
			return dhash.Signed{}, err
		}
		previous := keys.NewBlock(data)
		if _, err := p.ring.PutBlocks(ctx, []keys.Block{previous}); err != nil {
			return dhash.Signed{}, err
		}
		root.History = previous.Key()
	}
	value, err := root.MarshalBinary()
	if err != nil {
		return dhash.Signed{}, err
	}
	return dhash.Sign(p.key, max(old.signed.Seq, p.sequence.Last())+1, value), nil
}

// A sink is a [merkle.Sink] that adds up the ring's receipts.
type sink struct {
	ring relay.Service

	mu      sync.Mutex
	receipt dhash.Receipt
}

func (s *sink) PutBlocks(ctx context.Context, blocks []keys.Block) error {
	receipt, err := s.ring.PutBlocks(ctx, blocks)
	s.add(receipt)
	return err
}

func (s *sink) HasBlocks(ctx context.Context, hashes []keys.Hash) ([]bool, error) {
	held, receipt, err := s.ring.HasBlocks(ctx, hashes)
	s.add(receipt)
	return held, err
}

func (s *sink) add(receipt dhash.Receipt) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receipt.Add(receipt)
}
