package quorum

import (
	"context"
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

var owner = keys.PrivateFromSeed([32]byte{1})

// numbered returns nodes whose IDs start with their positions.
func numbered(count int) []ring.Node {
	nodes := make([]ring.Node, count)
	for i := range nodes {
		nodes[i].ID[0] = byte(i)
	}
	return nodes
}

func TestNewestValidBlockWinsHoweverFewHoldIt(t *testing.T) {
	old, forged := signed.New(owner, 1, nil), signed.New(owner, 3, nil)
	forged.Seq++
	foreign := signed.New(keys.PrivateFromSeed([32]byte{2}), 5, nil)
	held := []signed.Block{old, old, signed.New(owner, 2, nil), forged, foreign}
	var result pollResult
	result.poll(t.Context(), func(_ context.Context, node ring.Node) ([]byte, error) {
		return held[node.ID[0]].Marshal(), nil
	}, owner.Public(), numbered(len(held)), len(held))
	if got := result.leader().block.Seq; got != 2 {
		t.Errorf("version %d won, want 2", got)
	}
}

func TestWriteMustBeNewerThanWhatWasSeenOrTheSameBlock(t *testing.T) {
	stored := signed.New(owner, 2, []byte("a"))
	var result pollResult
	if err := result.add(owner.Public(), stored.Marshal()); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		block signed.Block
		want  error
	}{
		{signed.New(owner, 1, nil), fault.ErrConflict},
		{signed.New(owner, 2, []byte("b")), fault.ErrConflict},
		{stored, nil},
		{signed.New(owner, 3, nil), nil},
	} {
		if err := result.permits(c.block, ring.Route{Nodes: numbered(1)}); !errors.Is(err, c.want) {
			t.Errorf("version %d, %q: got %v, want %v", c.block.Seq, c.block.Value, err, c.want)
		}
	}
}

func TestWriteNeedsAMajorityOfTheRememberedMembersNotOfTheRoute(t *testing.T) {
	members := numbered(4)
	remembered := func(_ context.Context, asked ring.Node) (holder.Membership, error) {
		answer := holder.Membership{ID: asked.ID}
		for _, node := range members {
			if node != asked {
				answer.Members = append(answer.Members, store.Member{Node: node, Standing: store.Counted})
			}
		}
		return answer, nil
	}
	for up, want := range map[int]error{1: fault.ErrUnavailable, 2: fault.ErrUnavailable, 3: nil, 4: nil} {
		if err := newWriteQuorum(t.Context(), remembered, ring.Route{Nodes: members[:up]}).refusal(); !errors.Is(err, want) {
			t.Errorf("with %d of 4 up: got %v, want %v", up, err, want)
		}
	}
}

func TestWriteSucceedsOnlyIfAMajorityStoresIt(t *testing.T) {
	for storing, want := range map[byte]error{2: fault.ErrUnavailable, 3: nil} {
		members := func(_ context.Context, node ring.Node) (holder.Membership, error) {
			if node.ID[0] >= storing {
				return holder.Membership{}, net.ErrUnreachable
			}
			return holder.Membership{ID: node.ID}, nil
		}
		accept := func(context.Context, ring.Node) ([]byte, error) { return nil, nil }
		needed := newWriteQuorum(t.Context(), members, ring.Route{Nodes: numbered(5)})
		if err := write(t.Context(), accept, needed, true); !errors.Is(err, want) {
			t.Errorf("with %d of 5 storing: got %v, want %v", storing, err, want)
		}
	}
}

func TestReadEndsEarlyOnlyWhenMoreAgreeThanABadRunCouldSupply(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		ctx, end := context.WithCancel(t.Context())
		q := newReadQuorum(owner.Public(), ring.Locations, end)
		defer q.close()
		raw := signed.New(owner, 1, nil).Marshal()
		ask := q.counting(func(context.Context, ring.Node) ([]byte, error) { return raw, nil })
		for i, node := range numbered(minAgreeing) {
			if ctx.Err() != nil {
				t.Fatalf("the read ended after %d answers", i)
			}
			if _, err := ask(ctx, node); err != nil {
				t.Fatal(err)
			}
			if i < ring.Locations {
				q.finishLocation()
			}
		}
		if ctx.Err() == nil {
			t.Error("the read goes on though enough agree")
		}
	})
}
