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
	"syscall"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/custody"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// maxAttempts bounds how often a publish starts over because the home's node
// stopped under it. What the ring still has is not read again.
const maxAttempts = 8

// Options say what to publish.
type Options struct {
	Dir string
	// KeyFile is made if it is missing. The default is Dir's own key in the home.
	KeyFile string
	// Exclude and Progress are as in [merkle.BuildOptions].
	Exclude  []string
	Progress func(merkle.Progress)
	// Logger is told of what delays or degrades a publish without failing it.
	Logger *slog.Logger
}

// A Result describes a version that readers can now see.
type Result struct {
	merkle.Built
	dhash.Receipt

	Key     keys.Public
	KeyFile string

	Version uint64
	// First says that the ring had no version under this key.
	First bool
	// Unchanged says that the ring had this tree as its newest version already.
	Unchanged bool
}

// Run publishes a directory in the ring that s names. The root is stored last,
// so if Run fails or ctx ends, readers keep a whole version.
func Run(ctx context.Context, s home.Settings, opts Options) (Result, error) {
	log := cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	dir, err := RealDir(opts.Dir)
	if err != nil {
		return Result{}, err
	}
	if len(s.Peers) > 0 && s.RingKeyFile == "" {
		return Result{}, errors.New("publishing to a ring needs its ring key: give --ring-key FILE")
	}
	if err := s.Home.PrepareToPublish(); err != nil {
		return Result{}, err
	}
	ring, err := client.Connect(ctx, s, log)
	if err != nil {
		return Result{}, err
	}
	defer func() {
		if err := ring.Close(); err != nil {
			log.Warn("the store did not close cleanly", "error", err)
		}
	}()

	keyFile := cmp.Or(opts.KeyFile, s.Home.KeyFile(dir))
	key, _, err := keys.LoadOrCreatePrivate(keyFile)
	if err != nil {
		return Result{}, err
	}
	sequence, err := s.Home.OpenSequence(ctx, key.Public(), func() {
		log.Warn("waiting for another publish with this key to end")
	})
	if err != nil {
		return Result{}, err
	}
	defer sequence.Close()

	p := publisher{ring: ring, key: key, sequence: sequence, dir: dir, build: merkle.BuildOptions{
		Exclude:   opts.Exclude,
		Withhold:  append(s.Home.Paths(), keyFile),
		StateFile: s.Home.StateFile(dir),
		Progress:  opts.Progress,
	}}
	if s.RingKeyFile != "" {
		p.build.Withhold = append(p.build.Withhold, s.RingKeyFile)
	}
	result, err := p.publish(ctx)
	for attempt := 1; errors.Is(err, custody.ErrRingChanged) && attempt < maxAttempts; attempt++ {
		log.Warn("the home's cfs node stopped; checking every block again")
		result, err = p.publish(ctx)
	}
	if errors.Is(err, dhash.ErrDenied) && len(s.Peers) > 0 {
		return Result{}, fmt.Errorf("the ring refused %s: %w; copy the file that its nodes use", s.RingKeyFile, err)
	} else if err != nil {
		return Result{}, err
	}
	if result.StateErr != nil {
		log.Warn("the next publish will read every file again", "error", result.StateErr)
	}
	result.Key, result.KeyFile = key.Public(), keyFile
	return result, nil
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
