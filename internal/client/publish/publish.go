// Package publish makes a directory the next version of a file system.
package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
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
	Dir string
	// Key is a name in the home, or a file that is made if it is missing. The
	// default is Dir's own key in the home.
	Key        string
	Tags       []string
	Visibility Visibility
	// StartAnew goes on without the history that the ring has lost.
	StartAnew bool
	// AllowShrink publishes nothing, or nearly nothing, over a full tree.
	AllowShrink bool
	// Lifetime, if set, is how long readers accept the version as the newest.
	Lifetime time.Duration
	// Exclude, Chunker and Progress are as in [merkle.BuildOptions].
	Exclude  []string
	Chunker  merkle.Chunker
	Progress func(merkle.Progress)
	// Ring, if set, is used in place of the ring that the settings name, and left open.
	Ring relay.Service
	// Logger is told of what delays or degrades a publish without failing it.
	Logger *slog.Logger
}

// A Result describes a version that readers can now see.
type Result struct {
	merkle.Built
	dhash.Receipt

	Key     keys.Public
	Read    keys.Read // of a private tree
	KeyFile string

	Version uint64
	// First says that the ring had no version under this key.
	First bool
	// Unchanged says that the ring had this tree as its newest version already.
	Unchanged bool
}

// Run publishes a directory in the ring that s names. The root is stored last,
// so if Run fails or ctx ends, readers keep a whole version.
func Run(ctx context.Context, s home.Settings, opts Options) (result Result, err error) {
	log := cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	if opts.Dir, err = RealDir(opts.Dir); err != nil {
		return Result{}, err
	}
	identify := func() (*keyring.Identity, error) { return keyring.Open(ctx, s.Home, opts.Key, opts.Dir) }
	err = withSigner(ctx, s, opts.Ring, log, identify, func(signer *signer) (err error) {
		secrets := slices.DeleteFunc([]string{signer.id.File(), s.RingKeyFile, os.Getenv("CFS_PASSPHRASE_FILE")}, func(path string) bool { return path == "" })
		result, err = signer.publish(ctx, opts, merkle.BuildOptions{
			Exclude: opts.Exclude, Chunker: opts.Chunker, Progress: opts.Progress,
			Withhold: append(s.Home.Paths(), secrets...), StateFile: s.Home.StateFile(opts.Dir),
		})
		return err
	})
	if result.StateErr != nil {
		log.Warn("the next publish will read every file again", "error", result.StateErr)
	}
	return result, err
}

func (s *signer) publish(ctx context.Context, opts Options, build merkle.BuildOptions) (Result, error) {
	var r Result
	s.startAnew = opts.StartAnew
	d, err := s.change(ctx, func(d *draft) (err error) {
		build.ReadKey, err = s.readKey(opts, d)
		if err != nil {
			return err
		}
		if err := s.recall(ctx, d); err != nil {
			return err
		}
		r.Built, r.Receipt, err = s.build(ctx, opts.Dir, build)
		if err != nil {
			return err
		}
		if root := r.Root(); !s.isCurrent(d) || d.Withdrawn || !root.SameTree(d.Root) {
			if err := s.guardShrink(ctx, d, r.Totals, opts.AllowShrink); err != nil {
				return err
			}
			root.Time = time.Now()
			s.succeed(d, root)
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
	r.Key, r.Read, r.KeyFile = s.id.Name(), build.ReadKey, s.id.File()
	r.Version, r.First, r.Unchanged = d.Version, !d.old.exists(), d.Version == d.old.root.Version
	return r, s.sequence.Privacy(opts.Dir).Set(d.IsPrivate())
}

// readKey returns the zero key for a public tree. The home remembers privacy too,
// for the sake of a wiped ring or a mistyped key.
func (s *signer) readKey(opts Options, d *draft) (keys.Read, error) {
	privacy := s.sequence.Privacy(opts.Dir)
	if v := opts.Visibility; v == Public || v == AsBefore && !d.isPrivate() && !privacy.IsSet() {
		return keys.Read{}, nil
	}
	if err := privacy.Set(true); err != nil {
		return keys.Read{}, err
	}
	return s.id.ReadKey()
}

func (s *signer) build(ctx context.Context, dir string, opts merkle.BuildOptions) (merkle.Built, dhash.Receipt, error) {
	sink := &sink{ring: s.ring}
	built, err := merkle.Build(ctx, sink, dir, opts)
	if err == nil && sink.receipt.Blocks == 0 {
		// A tiny tree lies wholly in its root, so no receipt tells how safe it is.
		var status dhash.Status
		status, err = s.ring.Status(ctx)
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
