package client

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Follower keeps a mount or a gateway at the version that its name selects.
type Follower struct {
	publication *Publication
	log         *slog.Logger
	shown       merkle.Root
	trouble     string // the last error logged

	requests chan chan error
	repins   chan func(context.Context) error // holds only the latest
	stopped  chan struct{}
}

// NewFollower returns a follower that starts from tree, whose publication is then
// for it alone to use.
func NewFollower(tree *Tree, log *slog.Logger) *Follower {
	return &Follower{
		publication: tree.Publication, log: log, shown: tree.Root,
		requests: make(chan chan error), repins: make(chan func(context.Context) error, 1), stopped: make(chan struct{}),
	}
}

// Refresh returns once what the ring had when it was called is shown.
func (f *Follower) Refresh(ctx context.Context) error {
	outcome := make(chan error, 1)
	select {
	case f.requests <- outcome:
		return <-outcome
	case <-f.stopped:
		return errors.New("the mount is ending")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Follow calls show with each new version, and keeps pins up to date, until ctx
// ends. It looks on request, and at intervals unless every is zero.
func (f *Follower) Follow(ctx context.Context, every time.Duration, show func(merkle.Root) error) {
	var pinning sync.WaitGroup
	defer pinning.Wait()
	pinning.Go(func() { f.keepPins(ctx) })
	defer close(f.stopped)
	if !f.publication.Offline {
		f.repins <- f.publication.Repin()
	}
	for ticks := time.Tick(every); ; {
		select {
		case <-ticks:
			f.report(ctx, f.refresh(ctx, show))
		case outcome := <-f.requests:
			outcome <- f.refresh(ctx, show)
		case <-ctx.Done():
			return
		}
	}
}

func (f *Follower) refresh(ctx context.Context, show func(merkle.Root) error) error {
	p := f.publication
	wasOffline := p.Offline
	if err := p.Refresh(ctx); err != nil {
		return err
	} else if wasOffline {
		f.log.Info("online again")
	}
	root, err := p.Root(ctx)
	if err != nil {
		return cmp.Or(p.Expiry(), err)
	}
	if root.Version != f.shown.Version || !sameProfiles(root, f.shown) {
		if err := show(root); err != nil {
			return err
		}
		f.shown = root
		f.log.Info("updated", "version", root.Version)
	}
	select {
	case <-f.repins:
	default:
	}
	f.repins <- p.Repin()
	return nil
}

// sameProfiles is needed because a change of profiles keeps the version's number.
func sameProfiles(a, b merkle.Root) bool {
	ofA, _ := a.Attachment(trace.Attachment)
	ofB, _ := b.Attachment(trace.Attachment)
	return ofA == ofB
}

// report logs a trouble once, however long it lasts.
func (f *Follower) report(ctx context.Context, err error) {
	if err == nil {
		f.trouble = ""
	} else if ctx.Err() == nil && err.Error() != f.trouble {
		f.trouble = err.Error()
		f.log.Warn("cannot refresh", "serving", f.shown.Version, "error", err)
	}
}

// keepPins runs beside the refreshes, since a large pin takes long to bring up to date.
func (f *Follower) keepPins(ctx context.Context) {
	for failing := false; ; {
		select {
		case repin := <-f.repins:
			err := repin(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				f.log.Warn("a pin stays at its old version for now", "error", err)
			}
			failing = err != nil
		case <-ctx.Done():
			return
		}
	}
}
