// Package mountpoint attaches a FUSE connection to a directory and detaches it
// again, and explains what stands in the way of either.
//
// go-fuse can mount by itself, but it leaves the device open in child
// processes, which keeps a killed mount hanging, and lets fusermount3 write to
// the terminal.
package mountpoint

import "errors"

const (
	subtype = "cfs"
	fsType  = "fuse." + subtype
)

// ErrBusy is the reason why a mount that some process uses cannot be unmounted.
var ErrBusy = errors.New("the mount is busy")

// Options say how to attach.
type Options struct {
	Source     string // shown as the origin in the mount table
	AllowOther bool
	NoExec     bool
}

// A Point is a directory with a FUSE connection attached.
type Point struct {
	// Path is absolute and free of symbolic links.
	Path string
	// FD is the connection. Whoever serves it closes it.
	FD int

	device string // as in the mount table; tells this mount from a later one
}

// A DetachMode is a way to treat a mount that is in use.
type DetachMode bool

const (
	// IfIdle fails with ErrBusy.
	IfIdle DetachMode = false
	// Lazily frees the path at once, and ends the mount with its last user.
	Lazily DetachMode = true
)
