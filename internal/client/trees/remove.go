package trees

import (
	"context"
	"errors"
	"slices"

	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// Remove removes every root under key, however damaged the tree is. A node that
// is away may hold an earlier one, so those in the history are removed too.
func Remove(ctx context.Context, s home.Settings, ring relay.Service, key keys.Public) error {
	branches, err := ring.GetBranches(ctx, key)
	if err != nil {
		return client.ExplainAbsence(err, s, key)
	}
	if !history.MayBeRoot(branches[0].Value) {
		return errors.New("this key signs a single block, not a tree")
	}
	var earlier []keys.Hash
	for _, signed := range branches {
		root, err := merkle.ParseRoot(signed.Value)
		if err != nil {
			continue
		}
		h, _ := history.Load(ctx, ring, root) // the roots themselves name their latest ancestors
		for _, v := range slices.Backward(h.Earlier) {
			earlier = append(earlier, v.Record)
		}
	}
	return ring.RemoveSigned(ctx, key, earlier)
}
