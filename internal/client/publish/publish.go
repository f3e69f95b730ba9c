// Package publish changes a tree for a command: it gives package writer the ring, the
// key and the memory that a user's settings name.
package publish

import (
	"context"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/keyring"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// Options say what to publish.
type Options struct {
	Dir string
	// Key is a name in the home, or a file that is made if it is missing. The
	// default is Dir's own key in the home.
	Key        string
	Tags       []string
	Visibility writer.Visibility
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
	// Profiles are added to the tree, and so is one of each of Commands.
	Profiles trace.Set
	Commands Commands
	// Ring, if set, is used in place of the ring that the settings name, and left open.
	Ring relay.Service
	// Logger is told of what delays or degrades a publish without failing it.
	Logger *slog.Logger
}

// A Result describes a version that readers can now see.
type Result struct {
	writer.Result
	KeyFile string
}

// Run publishes a directory in the ring that s names.
func Run(ctx context.Context, s home.Settings, opts Options) (result Result, err error) {
	dir, err := writer.RealDir(opts.Dir)
	if err != nil {
		return Result{}, err
	}
	identify := func() (*keyring.Identity, error) { return keyring.Open(ctx, s.Home, opts.Key, dir) }
	err = withWriter(ctx, s, opts.Ring, opts.Logger, identify, func(w *writer.Writer, id *keyring.Identity) (err error) {
		secrets := slices.DeleteFunc([]string{id.File(), s.RingKeyFile, os.Getenv("CFS_PASSPHRASE_FILE")}, func(path string) bool { return path == "" })
		result.KeyFile = id.File()
		result.Result, err = w.Publish(ctx, writer.Options{
			Dir: dir, Tags: opts.Tags, Visibility: opts.Visibility, Lifetime: opts.Lifetime, StartAnew: opts.StartAnew, AllowShrink: opts.AllowShrink,
			Profiles: opts.Profiles, Record: opts.Commands.recorder(s, opts.Logger),
			Build: merkle.BuildOptions{
				Exclude: opts.Exclude, Chunker: opts.Chunker, Progress: opts.Progress,
				Withhold: append(s.Home.Paths(), secrets...), StateFile: s.Home.State().StateFile(dir),
			},
		})
		return err
	})
	return result, err
}
