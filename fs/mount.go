package fs

import (
	"cmp"
	"context"
	"errors"
	"io"

	"github.com/cooperative-fs/cfs/fs/internal/kernel"
	"github.com/cooperative-fs/cfs/fs/internal/mountpoint"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// ErrBusy is the reason why a mount that some process uses cannot be unmounted.
var ErrBusy = mountpoint.ErrBusy

// MountOptions configure [Mount]. The zero value is ready to use.
type MountOptions struct {
	// Name is shown as the source in the mount table and by df. The default is
	// "cfs".
	Name string
	// AllowOther lets every user in, as far as the published modes do. Unless
	// the caller is root, it needs user_allow_other in /etc/fuse.conf.
	AllowOther bool
	// NoExec keeps the mount's programs from being run.
	NoExec bool
	// Refresh is called, perhaps concurrently, for each [Refresh] of the mount.
	// It may call [Mounted.Update]. Its context ends if the asking process is
	// killed. If it is nil, a refresh fails.
	Refresh func(context.Context) error
	// Status is likewise called for each [Status] of the mount, which any of its
	// users may ask for. It may return up to 60 KiB.
	Status func(context.Context) ([]byte, error)
	// Record, if set, is given [Mounted.Profile] as it grows, never concurrently. The kernel
	// then reads ahead less, so that the profile has little more than programs ask for.
	Record io.Writer
	// Learned is a [Mounted.Profile] of an earlier mount, most usefully of an earlier
	// version. It is followed like the tree's own profiles, and ignored if it is damaged.
	Learned []byte

	nameBudget int64 // tests lower it
}

// Mounted is a mount that this process serves. It is safe for concurrent use.
type Mounted struct {
	dir   string
	mount *kernel.Mount
}

// Mount shows fsys at dir, with the type fuse.cfs, and returns once the mount
// works. It needs Linux, and fusermount3 unless the caller is root. A dead mount
// that a killed process left on dir is cleared first.
//
// The mount is read-only, nosuid and nodev, and its files belong to the caller.
// What cannot be fetched within [Options.Timeout] gives EIO. The serving process
// must not execute or map files of its own mount, which can deadlock it.
func Mount(fsys *FS, dir string, opts MountOptions) (*Mounted, error) {
	point := mountpoint.Options{Source: cmp.Or(opts.Name, "cfs"), AllowOther: opts.AllowOther, NoExec: opts.NoExec}
	learned, _ := trace.Parse(opts.Learned)
	mount, err := kernel.Serve(fsys.tree, dir, kernel.Options{
		Point: point, NameBudget: opts.nameBudget, Controls: kernel.Controls{Refresh: opts.Refresh, Status: opts.Status},
		Record: opts.Record, Learned: learned, Logger: fsys.logger,
	})
	if err != nil {
		return nil, pathError("mount on", dir, err)
	}
	return &Mounted{dir, mount}, nil
}

// CheckMount reports what would keep [Mount] from using dir, so that a program
// can fail before it goes to the network. Like Mount, it clears a dead mount.
func CheckMount(dir string) error { return pathError("mount on", dir, mountpoint.Check(dir)) }

// Update switches the mount to root, which the caller has verified and, if it is
// private, unsealed. Open files keep their version, and what did not change stays
// cached. If the new version's directories cannot be fetched, Update fails and the
// mount stays as it was. The FS that was mounted keeps its own version.
func (m *Mounted) Update(root merkle.Root) error {
	if !root.Tree.IsDir() {
		return pathError("update", m.dir, errors.New("the root is sealed or has no tree"))
	}
	return pathError("update", m.dir, m.mount.Update(root))
}

// Profile returns the order in which programs have first touched the mount's paths and
// bytes, as a start-up profile. To publish it, set [MountOptions.Record]. A very long run is cut short, and then it is
// not complete. It may be called after the mount has ended.
func (m *Mounted) Profile() (profile []byte, complete bool) {
	steps, complete := m.mount.Recorded()
	return steps.Encode(), complete
}

// Refresh runs [MountOptions.Refresh] in the process that serves the mount that
// holds dir, and returns the text of its error.
func Refresh(dir string) error { return pathError("refresh", dir, kernel.Refresh(dir)) }

// Status is like [Refresh], for [MountOptions.Status].
func Status(dir string) ([]byte, error) {
	status, err := kernel.Status(dir)
	return status, pathError("get the status of", dir, err)
}

// Wait returns when the mount has been unmounted, by anybody, or detached with
// [Mounted.Detach].
func (m *Mounted) Wait() { m.mount.Wait() }

// Unmount ends the mount, or fails with [ErrBusy] while it is in use. It waits
// for no fetch, and does nothing if the mount has already ended.
func (m *Mounted) Unmount() error {
	return pathError("unmount", m.dir, m.mount.Detach(mountpoint.IfIdle))
}

// Detach frees the directory even if the mount is in use. Those who use it are
// served until they let go, the FS is closed or this process exits.
func (m *Mounted) Detach() error {
	return pathError("unmount", m.dir, m.mount.Detach(mountpoint.Lazily))
}

// Unmount is [Mounted.Unmount] for the mount on dir, live or dead, whichever
// process made it. It refuses anything that is not a CFS mount.
func Unmount(dir string) error {
	return pathError("unmount", dir, mountpoint.Detach(dir, mountpoint.IfIdle))
}

// Detach is like [Unmount], but frees dir even if the mount is in use.
func Detach(dir string) error {
	return pathError("unmount", dir, mountpoint.Detach(dir, mountpoint.Lazily))
}
