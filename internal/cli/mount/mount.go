// Package mount keeps a published tree mounted, in this process or in one in
// the background.
package mount

import (
	"cmp"
	"context"
	"log/slog"
	"sync"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/web/monitor"
	"github.com/cooperative-fs/cfs/merkle"
)

// Options say what to mount where.
type Options struct {
	Name         client.Name
	Dir          string
	AllowExpired bool
	Source       string // for the mount table, if not the public key
	AllowOther   bool
	NoExec       bool
	HTTP         string // where to serve health and metrics, if anywhere
	Record       string // the file to record a profile in, if any
	Logger       *slog.Logger
	// Ready is called once the mount works.
	Ready func()
}

// Run mounts a tree and serves it until it is unmounted or ctx ends.
func Run(ctx context.Context, s home.Settings, opts Options) (err error) {
	if err := fs.CheckMount(opts.Dir); err != nil {
		return err
	}
	var web *monitor.Server
	if opts.HTTP != "" {
		web, err = monitor.Listen(ctx, opts.HTTP, opts.Logger)
		if err != nil {
			return err
		}
		defer web.Close()
	}
	tree, err := client.OpenTree(ctx, s, opts.Name, client.Options{
		Logger: opts.Logger, Lasting: true, AllowExpired: opts.AllowExpired, RememberLater: true,
	})
	if err != nil {
		return err
	}
	defer tree.Close()
	var following sync.WaitGroup
	defer following.Wait()
	life, stop := context.WithCancel(ctx)
	defer stop()
	f, w := client.NewFollower(tree, opts.Logger), newWatch(life, tree, s)
	if web != nil {
		w.fixed.HTTP = web.Addr()
	}
	learned := learnedFileOf(s, opts.Name.Key, tree.Root)
	mountOpts := fs.MountOptions{
		Name: cmp.Or(opts.Source, opts.Name.Key.String()), AllowOther: opts.AllowOther, NoExec: opts.NoExec,
		Refresh: f.Refresh, Status: w.report, Learned: learned.load(tree.Root.Version),
	}
	var record *recording
	if opts.Record != "" {
		record, err = newRecording(opts.Record)
		if err != nil {
			return err
		}
		defer record.file.Close()
		mountOpts.Record = record
	}
	mounted, err := fs.Mount(tree.FS, opts.Dir, mountOpts)
	if err != nil {
		return err
	}
	tree.Publication.Remember(ctx) // while the top directory is on its way
	following.Go(func() {
		f.Follow(life, s.Refresh, func(root merkle.Root) error { return w.update(mounted, root) })
	})
	if web != nil {
		web.ShowMount(w)
	}
	opts.Logger.Info("mounted", "dir", opts.Dir, "key", opts.Name.Key, "version", tree.Root.Version)
	opts.Ready()

	ended := make(chan struct{})
	go func() {
		mounted.Wait()
		close(ended)
	}()
	select {
	case <-ended:
	case <-ctx.Done():
		if err := End(mounted); err != nil {
			return err
		}
		<-ended
	}
	opts.Logger.Info("unmounted", "dir", opts.Dir)
	profile, complete := mounted.Profile()
	if shown := w.shown.Load(); !shown.IsPrivate() {
		learned.save(shown.Version, profile)
	}
	if record != nil {
		return record.close(complete)
	}
	return nil
}

// End frees a mount's directory even if it is in use: this process is about to
// exit, and would otherwise leave a dead mount behind.
func End(mounted *fs.Mounted) error {
	if mounted.Unmount() == nil {
		return nil
	}
	return mounted.Detach()
}
