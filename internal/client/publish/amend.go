package publish

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
)

// An Editor changes what is published under a name without reading any directory.
type Editor struct {
	Settings home.Settings
	Name     client.Name
	// Key is as in [Options]. By default the home's keys are searched.
	Key string
	// Ring is as in [Options].
	Ring   relay.Service
	Logger *slog.Logger
}

// An Outcome says how a tree stands after a change.
type Outcome = writer.Outcome

func (e Editor) identify(ctx context.Context) (*keyring.Identity, error) {
	if e.Key == "" {
		return keyring.Find(ctx, e.Settings.Home, e.Name.Key)
	}
	entry, err := keyring.Lookup(e.Settings.Home, e.Key)
	if err != nil {
		return nil, err
	}
	id, err := entry.Open(ctx, e.Settings.Home)
	if err == nil && id.Name != e.Name.Key {
		id.Close()
		return nil, fmt.Errorf("that key signs for %v, not for %v", id.Name, e.Name.Key)
	}
	return id, err
}

func (e Editor) run(ctx context.Context, change func(*writer.Writer) (Outcome, error)) (outcome Outcome, err error) {
	identify := func() (*keyring.Identity, error) { return e.identify(ctx) }
	err = withWriter(ctx, e.Settings, e.Ring, e.Logger, identify, func(w *writer.Writer, _ *keyring.Identity) (err error) {
		outcome, err = change(w)
		return err
	})
	if errors.Is(err, writer.ErrNoTree) {
		err = client.ExplainAbsence(dhash.ErrNotFound, e.Settings, e.Name.Key)
	}
	return outcome, err
}

// Rollback is [writer.Writer.Rollback] for the version that the name selects.
func (e Editor) Rollback(ctx context.Context) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.Rollback(ctx, e.Name.Selector) })
}

// Tag is [writer.Writer.Tag] for the version that the name selects.
func (e Editor) Tag(ctx context.Context, name string) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.Tag(ctx, e.Name.Selector, name) })
}

// Untag is [writer.Writer.Untag].
func (e Editor) Untag(ctx context.Context, name string) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.Untag(ctx, e.Name.Selector, name) })
}

// Keep is [writer.Writer.Keep].
func (e Editor) Keep(ctx context.Context, versions uint64) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.Keep(ctx, versions) })
}

// Forget is [writer.Writer.Forget] for the version that the name selects.
func (e Editor) Forget(ctx context.Context) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.Forget(ctx, e.Name.Selector) })
}

// Withdraw is [writer.Writer.Withdraw].
func (e Editor) Withdraw(ctx context.Context) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.Withdraw(ctx) })
}

// RemoveProfiles is [writer.Writer.RemoveProfiles].
func (e Editor) RemoveProfiles(ctx context.Context, names []string) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.RemoveProfiles(ctx, names) })
}

// Undo is [writer.Writer.Undo].
func (e Editor) Undo(ctx context.Context) (Outcome, error) {
	return e.run(ctx, func(w *writer.Writer) (Outcome, error) { return w.Undo(ctx) })
}
