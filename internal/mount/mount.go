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
)

// Options say what to mount where.
type Options struct {
	Name         client.Name
	Dir          string
	AllowExpired bool
	Source       string // for the mount table, if not the public key
	AllowOther   bool
	NoExec       bool
	Logger       *slog.Logger
	// Ready is called once the mount works.
	Ready func()
}

// Run mounts a tree and serves it until it is unmounted or ctx ends.
func Run(ctx context.Context, s home.Settings, opts Options) error {
	if err := fs.CheckMount(opts.Dir); err != nil {
		return err
	}
	tree, err := client.OpenTree(ctx, s, opts.Name, client.Options{Logger: opts.Logger, Lasting: true, AllowExpired: opts.AllowExpired})
	if err != nil {
		return err
	}
	defer tree.Close()
	f := client.NewFollower(tree, opts.Logger)
	mounted, err := fs.Mount(tree.FS, opts.Dir, fs.MountOptions{
		Name: cmp.Or(opts.Source, opts.Name.Key.String()), AllowOther: opts.AllowOther, NoExec: opts.NoExec, Refresh: f.Refresh,
	})
	if err != nil {
		return err
	}
	var following sync.WaitGroup
	defer following.Wait()
	life, stop := context.WithCancel(ctx)
	defer stop()
	following.Go(func() { f.Follow(life, s.Refresh, mounted.Update) })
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
