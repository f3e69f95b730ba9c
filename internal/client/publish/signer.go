package publish

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/home/sharedstore"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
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

// A signer replaces the root of one file system.
type signer struct {
	ring     relay.Service
	id       *keyring.Identity
	sequence *home.Sequence
	log      *slog.Logger
	// ringName is the [dhash.Stats.Ring] of ring, as of the attempt under way.
	ringName keys.Hash
	// hasPeers says that the user named the ring.
	hasPeers bool
	// startAnew lets a change go on without history that the ring has lost.
	startAnew bool

	// kept holds the blocks of history made so far, to be stored again after a collection.
	kept []keys.Block
}

// withSigner runs work on the ring of s, as the only process of the home that
// uses the identity.
func withSigner(ctx context.Context, s home.Settings, ring relay.Service, log *slog.Logger, identify func() (*keyring.Identity, error), work func(*signer) error) error {
	if err := s.Home.PrepareToPublish(); err != nil {
		return err
	}
	if ring == nil {
		var err error
		ring, err = client.Connect(ctx, s, log)
		if err != nil {
			return err
		}
		defer func() {
			if err := ring.Close(); err != nil {
				log.Warn("the store did not close cleanly", "error", err)
			}
		}()
	}
	id, err := identify()
	if err != nil {
		return err
	}
	defer id.Close()
	if ringKey, _ := s.RingKey(); len(s.Peers) > 0 { // which Connect has loaded
		if err := ringKey.Grant().Covers(id.Name()); err != nil {
			return err
		}
	}
	sequence, err := s.Home.OpenSequence(ctx, id.Name(), func() { log.Warn("waiting for another publish with this key to end") })
	if err != nil {
		return err
	}
	defer sequence.Close()

	err = work(&signer{ring: ring, id: id, sequence: sequence, log: log, hasPeers: len(s.Peers) > 0})
	if _, isGrant := errors.AsType[net.GrantError](err); errors.Is(err, dhash.ErrDenied) && !isGrant && len(s.Peers) > 0 {
		return fmt.Errorf("the ring refused %s: %w; copy the file that its nodes use", s.RingKeyFile, err)
	}
	return err
}

// change stores the root that edit makes of the newest. It calls edit again if the
// ring may have dropped blocks meanwhile.
func (s *signer) change(ctx context.Context, edit func(*draft) error) (d *draft, err error) {
	var first *draft
	for attempt := 1; ; attempt++ {
		d, err = s.attempt(ctx, edit)
		if first == nil {
			first = d
		}
		switch {
		case err == nil:
			d.old = first.old
			return d, nil
		case attempt == maxAttempts || !errors.Is(err, sharedstore.ErrRingChanged) && !errors.Is(err, errCollected):
			return nil, err
		}
		s.log.Warn("checking every block again", "reason", err)
	}
}

func (s *signer) attempt(ctx context.Context, edit func(*draft) error) (*draft, error) {
	stats, err := s.ring.Stats(ctx)
	if err != nil {
		return nil, err
	}
	s.ringName = stats.Ring
	var (
		epoch uint64
		reads errgroup.Group
	)
	reads.Go(func() (err error) { epoch, err = s.ring.Epoch(ctx); return err })
	reads.Go(func() error { return s.ring.CheckWritable(ctx, s.id.Name()) }) // before any upload
	d, err := s.begin(ctx)
	if failed := reads.Wait(); failed != nil {
		err = failed // Missing nodes explain any other failure.
	}
	if err == nil {
		_, err = s.id.Next(d.old.signed.Seq) // so that a replaced key is told before any work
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
	asker.Go(func() { removed = d.old.exists() && s.isRemoved(asking, d.old.signed) })
	d.removed = func() bool { asker.Wait(); return removed }
	defer asker.Wait()
	defer cancel()
	if err := edit(d); err != nil {
		return nil, err
	}
	signed, err := s.sign(ctx, d)
	if err == nil {
		err = s.uncollected(ctx, epoch)
	}
	if err == nil && signed.Seq > d.ringSeq+1 {
		err = s.unrivalled(ctx, d)
	}
	if err == nil {
		err = s.store(ctx, signed)
	}
	if err == nil {
		err = s.uncollected(context.WithoutCancel(ctx), epoch)
	}
	return d, err
}

// unrivalled is for a number that skips some, and so would win unnoticed against a
// rival who started from the same root.
func (s *signer) unrivalled(ctx context.Context, d *draft) error {
	now, err := s.ring.GetSigned(ctx, s.id.Name())
	switch {
	case errors.Is(err, dhash.ErrNotFound):
		return nil
	case err == nil && now.Seq > d.ringSeq:
		return errOvertaken
	}
	return err
}

func (s *signer) uncollected(ctx context.Context, epoch uint64) error {
	now, err := s.ring.Epoch(ctx)
	if err == nil && now != epoch {
		return errCollected
	}
	return err
}

// sign stores the draft's history. A root that has not changed keeps its signature,
// and is stored again for the holders that lack it.
func (s *signer) sign(ctx context.Context, d *draft) (dhash.Signed, error) {
	d.past.Prune()
	head, blocks, err := d.past.Encode()
	if err != nil {
		return dhash.Signed{}, err
	}
	d.History, s.kept = head, append(s.kept, blocks...)
	value, err := d.MarshalBinary()
	if err != nil {
		return dhash.Signed{}, err
	}
	if len(d.parents) == 1 && s.isCurrent(d) && string(value) == string(d.old.signed.Value) && !d.removed() {
		_, err := s.ring.PutBlocks(ctx, s.kept)
		return d.old.signed, err
	}
	ancestors, pages := history.Descend(ctx, s.ring, d.parents)
	s.kept = append(s.kept, pages...)
	if _, err := s.ring.PutBlocks(ctx, s.kept); err != nil {
		return dhash.Signed{}, err
	}
	seq, err := s.id.Next(max(d.old.signed.Seq, s.sequence.Last()))
	if err != nil {
		return dhash.Signed{}, err
	}
	ancestors.Seq, ancestors.Ring = seq, [8]byte(s.ringName[:])
	return s.id.Sign(seq, ancestors.Into(value))
}

func (s *signer) store(ctx context.Context, signed dhash.Signed) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// The number is spent first: a put that fails may still have reached a holder.
	if err := s.sequence.Advance(signed.Seq); err != nil {
		return err
	}
	// From here an interrupt is too late, and must not hide the outcome.
	err := s.ring.StoreSigned(context.WithoutCancel(ctx), signed)
	switch {
	case errors.Is(err, dhash.ErrConflict):
		return errOvertaken
	case err == nil:
		s.noteStored(context.WithoutCancel(ctx), signed)
	}
	return err
}
