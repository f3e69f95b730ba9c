// Package spread stores blocks: it asks what their holders have, and sends
// the fragments that are missing.
package spread

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// These values are choices, not measured optima.
const (
	// maxUnsettled bounds the coded bytes that await their acknowledgement. It
	// must cover a round trip and a holder's fsync.
	maxUnsettled = 20 << 20

	// maxCalls bounds the calls and lookups of one Locate.
	maxCalls = 64

	// downFor is how long a holder that failed to answer is passed over, unless
	// it is heard from. Each new try can cost a whole timeout.
	downFor = 30 * time.Second
)

// A Spreader stores blocks. It is safe for concurrent use.
type Spreader struct {
	overlay  ring.Overlay
	location int // the index of the one that overlay shows
	*shared
}

// shared is what the Spreaders of all locations have in common.
type shared struct {
	client    *holder.Client
	unsettled *semaphore.Weighted

	mu   sync.Mutex
	down map[ring.Node]time.Time // when each failed to answer, within downFor
}

// New returns a Spreader that reaches the overlay's holders through client.
func New(overlay ring.Overlay, client *holder.Client) *Spreader {
	return &Spreader{overlay: overlay, shared: &shared{client: client, unsettled: semaphore.NewWeighted(maxUnsettled), down: map[ring.Node]time.Time{}}}
}

// A State describes one block in the ring.
type State struct {
	Safe     bool // as redundant as the holders that answer allow
	Sent     bool // this call stored fragments of it
	Survives int  // node losses; -1 if it is unreadable
}

// LocateHere returns the state of each block at one location.
func (s *Spreader) LocateHere(ctx context.Context, list []keys.Hash) ([]State, error) {
	b, err := s.newBatch(ctx, list, holder.Route)
	if err != nil {
		return nil, err
	}
	if err := b.locate(ctx); err != nil {
		return nil, err
	}
	return b.states(), nil
}

func (s *Spreader) putHere(ctx context.Context, blocks []keys.Block) ([]State, error) {
	states, err := s.put(ctx, blocks, holder.Route)
	if errors.Is(err, fault.ErrUnavailable) {
		// The cached routes may name nodes that the ring has since replaced.
		return s.put(ctx, blocks, afresh())
	}
	return states, err
}

func (s *Spreader) put(ctx context.Context, blocks []keys.Block, route router) ([]State, error) {
	b, err := s.newBatch(ctx, keysOf(blocks), route)
	if err == nil {
		err = b.fill(ctx, blocks)
	}
	if err != nil {
		return nil, err
	}
	return b.states(), nil
}

func keysOf(blocks []keys.Block) []keys.Hash {
	list := make([]keys.Hash, len(blocks))
	for i, block := range blocks {
		list[i] = block.Key()
	}
	return list
}

// fill sends until nothing is missing. Each round either finishes or rules out a
// holder, whose share then goes to the others.
func (b *batch) fill(ctx context.Context, blocks []keys.Block) (err error) {
	for more := true; more && err == nil; {
		err = b.locate(ctx)
		if err == nil {
			more, err = b.send(ctx, blocks)
		}
	}
	return err
}

// passOver reports whether node has lately failed to answer.
func (s *Spreader) passOver(node ring.Node) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	since, down := s.down[node]
	return down && time.Since(since) < downFor && s.client.Estimate(node).Silent
}

func (s *Spreader) markDown(node ring.Node) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for other, since := range s.down {
		if time.Since(since) >= downFor {
			delete(s.down, other)
		}
	}
	s.down[node] = time.Now()
}

// refusal explains why a block cannot be stored on enough of its candidates.
func refusal(e *entry) error {
	var cause error
	failed := 0
	for _, t := range e.targets {
		if t.err != nil {
			failed++
			if cause == nil || errors.Is(t.err, fault.ErrFull) {
				cause = t.err
			}
		}
	}
	switch {
	case errors.Is(cause, fault.ErrFull) && len(e.targets) == 1:
		return fmt.Errorf("%w: free some, or raise the capacity", cause)
	case errors.Is(cause, fault.ErrFull):
		return fmt.Errorf("%d of %d nodes can store no more (%w): free space or add nodes", failed, len(e.targets), cause)
	case cause == nil:
		cause = net.ErrUnreachable
	}
	return fmt.Errorf("the ring is %w: %d of %d nodes failed (%w)", fault.ErrUnavailable, failed, len(e.targets), cause)
}

// enough reports whether the layout will do at all. Only a ring of one may
// keep a block with no redundancy.
func (e *entry) enough() bool {
	return place.Distinct(e.layout) >= min(len(e.targets)*erasure.Needed, erasure.Kept)
}
