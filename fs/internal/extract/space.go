package extract

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// An extraction leaves this share of the room that it found, up to maxReserve.
const reserveShare = 32

var (
	maxReserve = room{64 << 20, 4096}
	maxCredit  = room{64 << 20, 4096} // spent between two looks at the disk
)

// A room is an amount of a file system. It is inexact, so that no sum overflows.
type room struct{ bytes, inodes float64 }

func (r room) minus(o room) room     { return room{r.bytes - o.bytes, r.inodes - o.inodes} }
func (r room) over(n float64) room   { return room{r.bytes / n, r.inodes / n} }
func (r room) atMost(o room) room    { return room{min(r.bytes, o.bytes), min(r.inodes, o.inodes)} }
func (r room) holds(other room) bool { return other.bytes <= r.bytes && other.inodes <= r.inodes }

// free returns the room on a disk, as df shows it: what is set aside for root is
// for emergencies. What the disk does not state has no limit.
func free(disk *unix.Statfs_t) room {
	r := room{math.Inf(1), math.Inf(1)}
	if disk.Blocks > 0 {
		r.bytes = float64(disk.Bavail) * blockSize(disk)
	}
	// Folders shared with a virtual machine make up more free inodes than inodes.
	if disk.Files > 0 && disk.Ffree <= disk.Files {
		r.inodes = float64(disk.Ffree)
	}
	return r
}

func mayCompress(disk *unix.Statfs_t) bool {
	const btrfs, zfs, f2fs, bcachefs = 0x9123683e, 0x2fc12fc1, 0xf2f52010, 0xca451a4e
	kind := uint32(disk.Type)
	return kind == btrfs || kind == zfs || kind == f2fs || kind == bcachefs
}

// admit refuses to start if n clearly does not fit at dest.
func (x *extraction) admit(ctx context.Context, n *inode.Node, dest string) error {
	var disk unix.Statfs_t
	if unix.Statfs(dest, &disk) != nil && unix.Statfs(filepath.Dir(filepath.Clean(dest)), &disk) != nil {
		return nil // writing will say what is wrong
	}
	has, totals := free(&disk), x.tree.Totals
	x.space.reserve, x.space.block = has.over(reserveShare).atMost(maxReserve), blockSize(&disk)
	has = has.minus(x.space.reserve)
	if mayCompress(&disk) {
		has.bytes = max(has.bytes, float64(disk.Blocks)*blockSize(&disk))
	}
	s := spaceEstimate{x: x, dest: dest, has: has, left: has, stated: totals.Allowance()}
	switch {
	case has.holds(room{float64(totals.Stored), float64(s.stated.Entries())}):
		return nil
	case n.Parent == nil && float64(totals.Dirs-1) > has.inodes:
		return s.shortage(room{inodes: float64(totals.Dirs)})
	}
	return s.visit(ctx, n)
}

// A spaceEstimate adds up the least that a copy needs. The totals would overstate it:
// they are of the whole tree, and count a hard-linked file for each name.
type spaceEstimate struct {
	x         *extraction
	dest      string
	has, left room
	stated    *merkle.Allowance
}

func (s *spaceEstimate) visit(ctx context.Context, n *inode.Node) error {
	if err := enter(ctx, s.stated, n); err != nil {
		return err
	}
	need := room{inodes: 1}
	if n.Mode.IsRegular() {
		need.bytes = float64(n.Stored())
	}
	if !s.has.holds(need) {
		return s.shortage(need)
	}
	if n.LinkID != 0 {
		need = need.over(float64(max(n.Links, 1)))
	}
	s.left = s.left.minus(need)
	if !s.left.holds(room{}) {
		return s.shortage(s.has.minus(s.left))
	}
	if !n.IsDir() {
		return nil
	}
	return s.x.children(ctx, n, func(child *inode.Node) error { return s.visit(ctx, child) })
}

func (s *spaceEstimate) shortage(need room) error {
	unit, has := "bytes", s.has.bytes
	if need.inodes > s.has.inodes {
		unit, has = "files and directories", s.has.inodes
	}
	return fmt.Errorf("nothing was written: the copy needs more than the %.0f %s that %q has room for: %w", has, unit, s.dest, unix.ENOSPC)
}

var errNearlyFull = fmt.Errorf("stopped because the disk is nearly full: %w", unix.ENOSPC)

// A space stops an extraction short of a full disk. A spaceEstimate cannot ensure that:
// files take more than their size, link counts can lie, and others write too.
type space struct {
	reserve room
	block   float64

	mu     sync.Mutex
	credit room
}

// spend accounts for what is about to be written on the disk of fd.
func (s *space) spend(fd, bytes, inodes int) error {
	need := room{float64(bytes) + s.block, float64(inodes)}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.credit.holds(need) {
		s.credit = maxCredit
		if disk := new(unix.Statfs_t); unix.Fstatfs(fd, disk) == nil {
			usable := free(disk).minus(s.reserve)
			s.credit = usable.over(2).atMost(maxCredit)
			if !usable.holds(room{float64(bytes), need.inodes}) {
				return errNearlyFull
			}
		}
	}
	s.credit = s.credit.minus(need)
	return nil
}
