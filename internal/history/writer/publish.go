package writer

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A Visibility says who can read a version.
type Visibility int

// The visibilities.
const (
	AsBefore Visibility = iota // so that a forgotten flag exposes nothing
	Private
	Public
)

// Options say what to publish.
type Options struct {
	// Dir comes from [RealDir].
	Dir        string
	Tags       []string
	Visibility Visibility
	// StartAnew goes on without the history that the ring has lost.
	StartAnew bool
	// AllowShrink publishes nothing, or nearly nothing, over a full tree.
	AllowShrink bool
	// Lifetime, if set, is how long readers accept the version as the newest.
	Lifetime time.Duration
	// Build configures the tree. Its ReadKey follows from Visibility.
	Build merkle.BuildOptions
	// Profiles join those that the tree has, and replace any of the same name.
	Profiles trace.Set
	// Record, if set, is shown the tree before it is signed, and returns more profiles.
	Record func(ctx context.Context, source merkle.Source, tree merkle.Root) (trace.Set, error)
}

// A Result describes a version that readers can now see.
type Result struct {
	merkle.Built
	dhash.Receipt

	Key  keys.Public
	Read keys.Read // of a private tree

	Version uint64
	// First says that the ring had no version under this key.
	First bool
	// Unchanged says that the ring had this tree as its newest version already.
	Unchanged bool
	// Profiles are those that this publish added.
	Profiles trace.Set
}

// Publish makes a directory the next version.
func (w *Writer) Publish(ctx context.Context, opts Options) (Result, error) {
	for _, tag := range opts.Tags {
		if err := history.CheckTag(tag); err != nil {
			return Result{}, err
		}
	}
	if err := CheckProfiles(opts.Profiles); err != nil {
		return Result{}, err
	}
	build := opts.Build
	var r Result
	w.startAnew = opts.StartAnew
	d, err := w.change(ctx, func(d *draft) (err error) {
		build.ReadKey, err = w.readKey(opts, d)
		if err != nil {
			return err
		}
		if err := w.recall(ctx, d); err != nil {
			return err
		}
		inherited, stop := w.inheritMeanwhile(ctx, append([]merkle.Root{d.Root}, d.otherBranches()...))
		defer stop()
		before := r.Root()
		r.Built, r.Receipt, err = w.build(ctx, opts.Dir, build)
		if err != nil {
			return err
		}
		root := r.Root()
		if !w.isCurrent(d) || d.Withdrawn || !root.SameTree(d.Root) {
			if err := w.guardShrink(ctx, d, r.Totals, opts.AllowShrink); err != nil {
				return err
			}
			root.Time = time.Now()
			w.succeed(d, root)
		}
		if !root.SameTree(before) { // A second attempt runs no command again.
			r.Profiles, err = w.newProfiles(ctx, root, opts)
			if err != nil {
				return err
			}
		}
		if err := w.carryProfiles(ctx, d, inherited(), r.Profiles); err != nil {
			return err
		}
		d.Expires = time.Time{} // An earlier expiry does not carry over.
		if opts.Lifetime > 0 {
			d.Expires = time.Now().Add(opts.Lifetime)
		}
		for _, tag := range opts.Tags {
			d.past.Tag(tag, d.Version)
		}
		return nil
	})
	if err != nil {
		return Result{}, err
	}
	if r.StateErr != nil {
		w.log.Warn("the next publish will read every file again", "error", r.StateErr)
	}
	r.Key, r.Read = w.key.Name, build.ReadKey
	r.Version, r.First, r.Unchanged = d.Version, !d.old.exists(), d.Version == d.old.root.Version
	return r, w.memory.SetPrivate(opts.Dir, d.IsPrivate())
}

// readKey returns the zero key for a public tree. The home remembers privacy too,
// for the sake of a wiped ring or a mistyped key.
func (w *Writer) readKey(opts Options, d *draft) (keys.Read, error) {
	if v := opts.Visibility; v == Public || v == AsBefore && !d.isPrivate() && !w.memory.IsPrivate(opts.Dir) {
		return keys.Read{}, nil
	}
	if err := w.memory.SetPrivate(opts.Dir, true); err != nil {
		return keys.Read{}, err
	}
	return w.key.ReadKey()
}

func (w *Writer) build(ctx context.Context, dir string, opts merkle.BuildOptions) (merkle.Built, dhash.Receipt, error) {
	sink := &sink{ring: w.ring}
	built, err := merkle.Build(ctx, sink, dir, opts)
	if err == nil && sink.receipt.Blocks == 0 {
		// A tiny tree lies wholly in its root, so no receipt tells how safe it is.
		var status dhash.Status
		status, err = w.ring.Status(ctx)
		sink.receipt.Survives = max(status.Tolerates, status.Survives) // a full node still takes a root
	}
	return built, sink.receipt, err
}

// RealDir checks that dir is a directory that can be read, and returns the one
// path by which the home knows it.
func RealDir(dir string) (string, error) {
	file, err := os.OpenFile(dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("cannot publish %q: %w", dir, pathErr.Err)
	}
	file.Close()
	// Not filepath.Abs: it would cancel a ".." against a symbolic link before it.
	if !filepath.IsAbs(dir) {
		working, err := os.Getwd()
		if err != nil {
			return "", err
		}
		dir = working + "/" + dir
	}
	return filepath.EvalSymlinks(dir)
}
