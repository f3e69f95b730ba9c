package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// ReadProfile returns the profile in a file, under the file's base name.
func ReadProfile(path string) (trace.Profile, error) {
	file, err := os.Open(path)
	if err != nil {
		return trace.Profile{}, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, trace.MaxSetBytes+1))
	if err != nil {
		return trace.Profile{}, err
	}
	steps, err := trace.Parse(data)
	if err != nil {
		return trace.Profile{}, fmt.Errorf("%s: %w; cfs mount --record writes one", path, err)
	}
	return trace.Profile{Name: filepath.Base(path), Trace: steps}, nil
}

// Commands are run on a new version before it is signed, each for a profile.
type Commands struct {
	// Lines are given to sh, and name the profiles.
	Lines []string
	// Timeout is how long each may run.
	Timeout time.Duration
	// Output is their standard output and error.
	Output *os.File
	// Starting, if set, is called before each.
	Starting func()
}

// Check reports what can be known, before any has run, to keep the commands' profiles
// from being stored beside given.
func (c Commands) Check(given trace.Set) error {
	all := slices.Clone(given)
	for _, line := range c.Lines {
		if strings.TrimSpace(line) == "" {
			return errors.New("--profile needs a command")
		}
		all = append(all, trace.Profile{Name: line, Trace: trace.Trace{{Kind: trace.List, Path: "."}}})
	}
	return writer.CheckProfiles(all)
}

// recorder returns a [writer.Options.Record].
func (c Commands) recorder(s home.Settings, log *slog.Logger) func(context.Context, merkle.Source, merkle.Root) (trace.Set, error) {
	log = cmp.Or(log, slog.New(slog.DiscardHandler))
	return func(ctx context.Context, source merkle.Source, tree merkle.Root) (set trace.Set, _ error) {
		for _, line := range c.Lines {
			if c.Starting != nil {
				c.Starting()
			}
			fsys := fs.New(source, tree, fs.Options{Timeout: s.Timeout, Logger: log})
			steps, err := c.record(ctx, fsys, line, log)
			fsys.Close()
			if err != nil {
				return nil, fmt.Errorf("--profile %q: %w; nothing was published", line, err)
			}
			set = append(set, trace.Profile{Name: line, Trace: steps})
		}
		return set, nil
	}
}

// record runs line in a mount of its own, since the kernel hides from a mount all that
// it has been asked before.
func (c Commands) record(ctx context.Context, fsys *fs.FS, line string, log *slog.Logger) (trace.Trace, error) {
	dir, err := os.MkdirTemp("", "cfs-profile-")
	if err != nil {
		return nil, err
	}
	defer os.Remove(dir)
	mounted, err := fs.Mount(fsys, dir, fs.MountOptions{Record: io.Discard})
	if err != nil {
		return nil, err
	}
	err = c.run(ctx, dir, line)
	if mounted.Unmount() != nil {
		err = errors.Join(err, mounted.Detach()) // Killed processes may not have let go yet.
	}
	if err != nil {
		return nil, err
	}
	profile, complete := mounted.Profile()
	steps, err := trace.Parse(profile)
	switch files, _ := steps.Totals(); {
	case err != nil:
		return nil, err
	case len(steps) == 0:
		return nil, errors.New("the command touched nothing in the new version, which is its working directory; name the tree's files by relative paths")
	case files == 0:
		log.Warn("the command read no file of the new version, and may have read the original directory; name the tree's files by relative paths", "command", line)
	case !complete:
		log.Warn("the command touched more than a profile can hold; storing the start of its run", "command", line)
	}
	return steps, nil
}
