package keyring

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/state"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

// Delegate writes to a new file a delegation from id to signer, without the
// network. Generation zero stands for the one after the last that h knows of.
func (id *Identity) Delegate(ctx context.Context, h home.Home, signer keys.Public, generation uint16, file string) (keys.Delegation, error) {
	if !id.Mandate.IsZero() {
		return keys.Delegation{}, errors.New("only the master key can delegate, and this is a delegation")
	}
	sequence, err := id.sequence(ctx, h)
	if err != nil {
		return keys.Delegation{}, err
	}
	defer sequence.Close()
	last := keys.Generation(sequence.Last())
	if last == math.MaxUint16 {
		return keys.Delegation{}, errors.New("this key has used its last generation")
	}
	generation = cmp.Or(generation, last+1)
	if generation <= last {
		return keys.Delegation{}, fmt.Errorf("generation %d would replace nothing, as this key has reached %d; leave out --generation", generation, last)
	}
	mandate, err := id.Signer.Delegate(signer, generation)
	if err != nil {
		return keys.Delegation{}, err
	}
	if err := mandate.Stored().Save(file); err != nil {
		return keys.Delegation{}, err
	}
	return mandate.Delegation, sequence.Advance(mandate.Floor())
}

func (id *Identity) sequence(ctx context.Context, h home.Home) (*state.Sequence, error) {
	if err := h.PrepareToPublish(); err != nil {
		return nil, err
	}
	return h.State().OpenSequence(ctx, id.Name, func() {})
}

// Roots is the part of a ring that holds signed blocks.
type Roots interface {
	GetSigned(ctx context.Context, key keys.Public) (dhash.Signed, error)
	StoreSigned(ctx context.Context, signed dhash.Signed) error
}

// Activate signs the ring's current root again under id's delegation, after which
// holders refuse every earlier generation. It may be repeated.
func (id *Identity) Activate(ctx context.Context, h home.Home, ring Roots) error {
	d := id.Mandate.Delegation
	if d.IsZero() {
		return errors.New("this key is no delegation; make one with cfs key delegate")
	}
	sequence, err := id.sequence(ctx, h)
	if err != nil {
		return err
	}
	defer sequence.Close()
	// Whoever has the old key may be racing us, but only within its generation,
	// where it cannot cause a conflict.
	root, err := ring.GetSigned(ctx, id.Name)
	if errors.Is(err, dhash.ErrNotFound) {
		return fmt.Errorf("nothing is published under %v here; check --peer, or publish with the delegation, which also activates it", id.Name)
	} else if err != nil {
		return err
	}
	seq, err := id.Next(max(root.Seq, sequence.Last()))
	if err != nil {
		return err
	}
	if other := root.Delegation; other.Generation == d.Generation && other.Signer != d.Signer {
		return fmt.Errorf("generation %d also belongs to %v, which this delegation cannot replace; delegate again with --generation %d",
			d.Generation, other.Signer, int(d.Generation)+1)
	}
	if root.Delegation != d {
		root, err = id.Sign(seq, root.Value)
		if err != nil {
			return err
		}
	}
	if err := sequence.Advance(root.Seq); err != nil {
		return err
	}
	return ring.StoreSigned(ctx, root)
}
