package spread

import (
	"context"
	"errors"
	"math/bits"
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// located returns a batch of one block, once it has asked so many candidates
// what they have. held answers for each, by its position.
func located(t *testing.T, candidates int, held func(position int) (uint64, error)) (*batch, error) {
	t.Helper()
	nodes := make([]ring.Node, candidates)
	for i := range nodes {
		nodes[i].ID[0] = byte(i)
	}
	route := func(context.Context, ring.Overlay, keys.Hash) (ring.Route, error) {
		return ring.Route{Nodes: nodes}, nil
	}
	b, err := New(nil, new(holder.Client)).newBatch(t.Context(), make([]keys.Hash, 1), route)
	if err != nil {
		t.Fatal(err)
	}
	b.held = func(_ context.Context, node ring.Node, _ []keys.Hash) ([]uint64, error) {
		mask, err := held(int(node.ID[0]))
		return []uint64{mask}, err
	}
	return b, b.locate(t.Context())
}

// planned returns the fragments that each candidate would be sent.
func planned(b *batch) []uint64 {
	add := make([]uint64, len(b.entries[0].layout))
	b.plan(add, &b.entries[0])
	return add
}

func TestNewBlockGoesToTheFirstFourteenHoldersThatAnswer(t *testing.T) {
	const down = 3
	b, err := located(t, ring.Window, func(position int) (uint64, error) {
		if position == down {
			return 0, net.ErrUnreachable
		}
		return 0, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	add := planned(b)
	for position, mask := range add {
		want := 1
		if position == down || position > erasure.Kept {
			want = 0
		}
		if got := bits.OnesCount64(mask); got != want {
			t.Errorf("candidate %d gets %d fragments, want %d", position, got, want)
		}
	}
	if got := place.Distinct(add); got != erasure.Kept {
		t.Errorf("%d distinct fragments are sent", got)
	}
}

func TestFragmentsFurtherDownTheRouteAreFoundAndNotSentAgain(t *testing.T) {
	b, err := located(t, ring.Window, func(position int) (uint64, error) {
		if position < 2 { // These two have joined since the block was stored.
			return 0, nil
		}
		if position < 2+erasure.Kept {
			return 1 << (position - 2), nil
		}
		return 0, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := b.states()[0], (State{Safe: true, Survives: erasure.Kept - erasure.Needed}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if add := planned(b); slices.Max(add) != 0 {
		t.Errorf("would send %x", add)
	}
}

func TestOnlyARingOfOneMayKeepABlockWithoutRedundancy(t *testing.T) {
	for candidates, want := range map[int]bool{1: true, 2: false} {
		b, err := located(t, candidates, func(position int) (uint64, error) {
			if position > 0 {
				return 0, net.ErrUnreachable
			}
			return 1<<erasure.Needed - 1, nil
		})
		if err != nil {
			t.Fatal(err)
		}
		if got := b.states()[0].Safe; got != want {
			t.Errorf("on one node of %d: safe is %v", candidates, got)
		}
	}
}

func TestDeniedKeyEndsTheBatch(t *testing.T) {
	_, err := located(t, 3, func(int) (uint64, error) { return 0, net.ErrDenied })
	if !errors.Is(err, net.ErrDenied) {
		t.Errorf("got %v", err)
	}
}

func TestRefusalNamesAFullHolderBeforeASilentOne(t *testing.T) {
	e := &entry{targets: []*target{{err: net.ErrUnreachable}, {err: fault.ErrFull}, {err: net.ErrUnreachable}}}
	if err := refusal(e); !errors.Is(err, fault.ErrFull) {
		t.Errorf("with a full holder: %v", err)
	}
	e.targets[1].err = nil
	if err := refusal(e); !errors.Is(err, fault.ErrUnavailable) {
		t.Errorf("without one: %v", err)
	}
}
