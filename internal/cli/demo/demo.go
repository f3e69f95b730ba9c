// Package demo shows the whole system on one machine: it starts a ring,
// publishes a tree to it, mounts the tree, and removes every trace.
//
// It narrates on standard error, and leaves standard output to the listing or
// the user's command.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	iofs "io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/cli/display"
	"github.com/cooperative-fs/cfs/internal/cli/mount"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/client/publish"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

const (
	// DefaultNodes is a small ring that survives the loss of several nodes.
	DefaultNodes = 7
	// MaxNodes keeps a slip of the finger from filling the machine.
	MaxNodes = 100
)

// Options say what to show.
type Options struct {
	// Dir is the tree to publish. The default is a small sample.
	Dir   string
	Nodes int
	// Command is run by the shell in the mount.
	Command string
	// Wait keeps the mount until ctx ends, if there is no Command.
	Wait   bool
	Logger *slog.Logger
}

// A demo holds the state of one run of cfs demo.
type demo struct {
	Options
	scratch string
	ring    *ring
	result  publish.Result
}

// Run returns the exit code of the command, or zero if there is none. The
// running program must be cfs, since the nodes are copies of it.
func Run(ctx context.Context, opts Options) (code int, err error) {
	if opts.Dir != "" {
		if _, err := writer.RealDir(opts.Dir); err != nil {
			return 0, err
		}
	}
	scratch, err := os.MkdirTemp("", "cfs-demo-")
	if err == nil {
		scratch, err = filepath.Abs(scratch)
	}
	if err != nil {
		return 0, fmt.Errorf("make a temporary home: %w", err)
	}
	defer func() { err = cmp.Or(err, removeAll(scratch)) }()

	d := &demo{Options: opts, scratch: scratch}
	say("1. Starting %s on loopback, each a process with its own store.", units.Count(d.Nodes, "node"))
	d.ring, err = startRing(ctx, d.path("nodes"), d.Nodes)
	if err != nil {
		return 0, err
	}
	defer d.ring.stop()
	if err := d.publish(ctx); err != nil {
		return 0, err
	}
	return d.read(ctx)
}

// removeAll also removes the read-only directories that the suggested cfs get
// may have made.
func removeAll(dir string) error {
	_ = filepath.WalkDir(dir, func(path string, entry iofs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = os.Chmod(path, 0o700) // What matters of a failure, RemoveAll reports.
		}
		return nil
	})
	return os.RemoveAll(dir)
}

func say(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (d *demo) path(name string) string { return filepath.Join(d.scratch, name) }

// settings are those of a user of the ring whose home is dir.
func (d *demo) settings(dir string) (home.Settings, error) {
	h, err := home.At(dir)
	return home.Settings{
		Home: h, Peers: d.ring.addresses(), RingKeyFile: d.ring.keyFile,
		CacheSize: home.DefaultCacheSize, Timeout: home.DefaultTimeout,
	}, err
}

func (d *demo) publish(ctx context.Context) error {
	opts := publish.Options{Dir: d.Dir, Logger: d.Logger}
	// The publisher's home is withheld. Having it be the whole scratch folder
	// keeps the nodes' stores out of a tree that contains them.
	publisherHome := d.scratch
	if d.Dir == "" {
		say("2. Publishing a sample tree.")
		opts.Dir, publisherHome = d.path("sample"), d.path("publisher")
		if err := writeSample(opts.Dir); err != nil {
			return fmt.Errorf("write the sample: %w", err)
		}
	} else {
		say("2. Publishing %s.", escape.Text(d.Dir))
	}
	settings, err := d.settings(publisherHome)
	if err != nil {
		return err
	}
	start := time.Now()
	d.result, err = publish.Run(ctx, settings, opts)
	if err != nil {
		return err
	}
	display.Published(os.Stderr, d.result, time.Since(start))
	return nil
}

func (d *demo) read(ctx context.Context) (code int, err error) {
	say("3. Mounting it as a new reader, who knows only the nodes' addresses and the public key\n%v", d.result.Key)
	settings, err := d.settings(d.path("reader"))
	if err != nil {
		return 0, err
	}
	tree, err := client.OpenTree(ctx, settings, client.Name{Key: d.result.Key}, client.Options{Logger: d.Logger})
	if err != nil {
		return 0, err
	}
	defer tree.Close()

	dir := d.path("mnt")
	if err := os.Mkdir(dir, 0o700); err != nil {
		return 0, err
	}
	mounted, err := fs.Mount(tree.FS, dir, fs.MountOptions{Name: d.result.Key.String()})
	if err != nil {
		say("Cannot mount: %s\nHere is the tree, read from the ring without FUSE:", escape.Text(err.Error()))
		if err := list(tree); err != nil || d.Command == "" {
			return 0, err
		}
		return 0, errors.New("the command was not run, as there is no mount")
	}
	defer func() { err = cmp.Or(err, mount.End(mounted)) }()
	say("Mounted on %s\n", dir)

	if d.Command != "" {
		return runIn(ctx, dir, d.Command)
	}
	if err := list(tree); err != nil {
		return 0, err
	}
	if d.Wait {
		d.suggest(dir)
		<-ctx.Done()
	}
	say("\nUnmounting, stopping the nodes and removing %s.", d.scratch)
	return 0, nil
}

func list(tree *client.Tree) error {
	return display.List(os.Stdout, tree, ".", display.ListOptions{Long: true, Escape: true})
}

func (d *demo) suggest(dir string) {
	cfs := fmt.Sprintf("%s --home %s --peer %s", d.ring.program, d.path("guest"), d.ring.addresses()[0])
	say("\nTry these in another terminal:\n  ls -lR %s\n  grep -r fragment %[1]s\n  %s ring status", dir, cfs)
	if losses := min(d.result.Survives, d.Nodes-1); losses > 0 {
		say("Then kill %s, and see that a reader with an empty cache still gets everything:", units.Count(losses, "node"))
		var pids []byte
		for _, n := range d.ring.nodes[d.Nodes-losses:] {
			pids = fmt.Appendf(pids, " %d", n.process.Process.Pid)
		}
		say("  kill -9%s\n  %s get %v %s\n  diff -r %[4]s %s && echo identical", pids, cfs, d.result.Key, d.path("copy"), dir)
	}
	say("Press Ctrl-C to clean up.")
}
