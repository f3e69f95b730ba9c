package fs

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/state"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// PublishOptions configure [Publish]. The zero value is safe: every version is kept,
// a private tree stays private, and an empty directory does not replace a full one.
type PublishOptions struct {
	// Tags name the version.
	Tags []string
	// Private encrypts contents and names, now and from now on. Public undoes that.
	Private, Public bool
	// Lifetime, if set, is how long readers accept the version as the newest.
	Lifetime time.Duration
	// Mandate is needed if the key signs for another that has delegated to it.
	Mandate keys.Mandate

	// AllowShrink publishes nothing, or nearly nothing, over a full tree.
	AllowShrink bool
	// StartAnew goes on without versions that the ring has lost for good.
	StartAnew bool

	// Exclude, Chunker and Progress are as in [merkle.BuildOptions].
	Exclude  []string
	Chunker  merkle.Chunker
	Progress func(merkle.Progress)

	// Profiles are start-up profiles from [Mounted.Profile], by name. They join those
	// that the tree has, which carry over, and replace any of the same name.
	Profiles map[string][]byte

	// StateDir, if set, is a folder in which Publish remembers, as cfs-publish does in
	// its home. Unchanged files are then not read again, and a ring that has lost the
	// last version is noticed. The folder itself is never published.
	StateDir string
	// Logger is told of what delays or degrades a publish without failing it.
	Logger *slog.Logger
}

// Published describes a version that readers can now see.
type Published struct {
	// Key names the tree, and Read opens it if it is private.
	Key  keys.Public
	Read keys.Read

	Version uint64
	// Unchanged says that this tree was the newest version already.
	Unchanged bool
	Totals    merkle.Totals
	Receipt   dhash.Receipt

	// Skipped and Withheld are as in [merkle.Built]: the names that the version lacks.
	Skipped, Withheld []merkle.Omission
}

// Publish makes dir the next version of the tree that key signs, as cfs-publish does.
// The root is stored last, so if it fails or ctx ends, readers keep a whole version.
// Garbage collection frees the blocks once the version has been forgotten.
//
// Of two publishes that race, one fails with [dhash.ErrConflict].
func Publish(ctx context.Context, node *dhash.Node, key keys.Signer, dir string, opts PublishOptions) (Published, error) {
	config := writer.Config{Ring: writer.Local{Node: node}, RingNamed: true, Logger: opts.Logger}
	var err error
	config.Key, err = signingKey(key, opts.Mandate)
	if err != nil {
		return Published{}, err
	}
	change, err := opts.change(dir)
	if err != nil {
		return Published{}, err
	}
	if opts.StateDir != "" {
		memory := state.Dir(opts.StateDir)
		if err := memory.PrepareToPublish(); err != nil {
			return Published{}, err
		}
		sequence, err := memory.OpenSequence(ctx, config.Key.Name, nil)
		if err != nil {
			return Published{}, err
		}
		defer sequence.Close()
		config.Memory = sequence
		change.Build.StateFile, change.Build.Withhold = memory.StateFile(change.Dir), []string{opts.StateDir}
	}
	r, err := writer.New(config).Publish(ctx, change)
	return Published{r.Key, r.Read, r.Version, r.Unchanged, r.Totals, r.Receipt, r.Skipped, r.Withheld}, err
}

func signingKey(signer keys.Signer, mandate keys.Mandate) (writer.Key, error) {
	switch {
	case signer.Public() == keys.Public{}:
		return writer.Key{}, errors.New("the signer has no key")
	case mandate.IsZero():
		return writer.Key{Name: signer.Public(), Signer: signer}, nil
	case mandate.Signer != signer.Public():
		return writer.Key{}, fmt.Errorf("the mandate is for the key %v, not %v", mandate.Signer, signer.Public())
	}
	return writer.Key{Name: mandate.Read.Public(), Signer: signer, Mandate: mandate}, nil
}

func (opts PublishOptions) change(dir string) (_ writer.Options, err error) {
	change := writer.Options{
		Tags: opts.Tags, Lifetime: opts.Lifetime, AllowShrink: opts.AllowShrink, StartAnew: opts.StartAnew,
		Build: merkle.BuildOptions{Exclude: opts.Exclude, Chunker: opts.Chunker, Progress: opts.Progress},
	}
	switch {
	case opts.Lifetime < 0:
		return writer.Options{}, fmt.Errorf("the lifetime %v is negative", opts.Lifetime)
	case opts.Private && opts.Public:
		return writer.Options{}, errors.New("set Private or Public, not both")
	case opts.Private:
		change.Visibility = writer.Private
	case opts.Public:
		change.Visibility = writer.Public
	}
	for _, name := range slices.Sorted(maps.Keys(opts.Profiles)) {
		steps, err := trace.Parse(opts.Profiles[name])
		if err != nil {
			return writer.Options{}, fmt.Errorf("profile %q: %w", name, err)
		}
		change.Profiles = append(change.Profiles, trace.Profile{Name: name, Trace: steps})
	}
	change.Dir, err = writer.RealDir(dir)
	return change, err
}
