package kernel

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/time/rate"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/fs/internal/mountpoint"
	"github.com/cooperative-fs/cfs/fs/internal/profile"
	"github.com/cooperative-fs/cfs/fs/internal/tree"
	"github.com/cooperative-fs/cfs/merkle"
)

// A server answers the kernel's requests. Those that it leaves to the embedded
// default are writes, which a read-only mount never sends, or optional.
type server struct {
	fuse.RawFileSystem

	current  atomic.Pointer[tree.Tree]
	profiles profile.Mount
	controls Controls
	nodes    *table
	point    *mountpoint.Point
	owner    fuse.Owner
	kernel   fuse.InitIn

	chunk     atomic.Pointer[chunk]
	timeouts  timeouts
	readahead readaheadSwitch

	logger   *slog.Logger
	complain rate.Sometimes
}

func newServer(t *tree.Tree, budget int64, point *mountpoint.Point, controls Controls, logger *slog.Logger) *server {
	s := &server{
		RawFileSystem: fuse.NewDefaultRawFileSystem(),
		controls:      controls,
		nodes:         newTable(t, budget),
		point:         point,
		owner:         fuse.Owner{Uid: uint32(os.Geteuid()), Gid: uint32(os.Getegid())},
		logger:        logger,
		complain:      rate.Sometimes{Interval: time.Second},
	}
	s.current.Store(t)
	return s
}

func (s *server) Init(conn *fuse.Server) { s.kernel = *conn.KernelSettings() }

func (s *server) node(ctx context.Context, id uint64) (v view, err error) {
	v, known := s.nodes.get(id)
	if !known {
		return v, refusal(syscall.ESTALE)
	}
	if v.name != "" {
		v.node, err = v.tree.Lookup(ctx, v.node, v.name)
	}
	return v, err
}

// unlessLed returns t, which guesses nothing for an access that a profile leads.
func unlessLed(t *tree.Tree, led bool) *tree.Tree {
	if led {
		return t.WithoutGuesses()
	}
	return t
}

func (s *server) Forget(id, lookups uint64) { s.nodes.forget(id, lookups) }

func (s *server) Lookup(interrupted <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	if len(name) > merkle.MaxName {
		return fuse.Status(syscall.ENAMETOOLONG)
	}
	return s.handle(interrupted, in, func(ctx context.Context, dir view) error {
		for {
			answered, err := s.lookup(ctx, dir, name, out)
			if answered || err != nil {
				return err
			}
			dir, err = s.node(ctx, in.NodeId)
			if err != nil {
				return err
			}
		}
	})
}

// lookup gives no answer if a switch overtakes it.
func (s *server) lookup(ctx context.Context, dir view, name string, out *fuse.EntryOut) (answered bool, err error) {
	if dir.removed {
		return false, refusal(syscall.ENOENT)
	}
	if err := s.nodes.admit(); err != nil {
		return false, err
	}
	child, err := unlessLed(dir.tree, s.profiles.Lookup(dir.node, name)).Lookup(ctx, dir.node, name)
	if errors.Is(err, merkle.ErrNoEntry) {
		keep, ok := s.nodes.addAbsence(dir, name)
		out.SetEntryTimeout(keep) // with ID zero: an absence that the kernel may keep
		return ok, nil
	}
	return err == nil && s.introduce(dir, child, out), err
}

// introduce gives the kernel a node, which it will one day forget, unless a
// switch has overtaken dir.
func (s *server) introduce(dir view, n *inode.Node, out *fuse.EntryOut) bool {
	id, keep, ok := s.nodes.add(dir, n)
	if ok {
		out.NodeId = id
		out.SetEntryTimeout(keep)
		out.SetAttrTimeout(keep)
		s.describe(n, &out.Attr)
	}
	return ok
}

func (s *server) GetAttr(interrupted <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return s.handle(interrupted, &in.InHeader, func(_ context.Context, v view) error {
		out.SetTimeout(s.nodes.attrTime(v))
		s.describe(v.node, &out.Attr)
		return nil
	})
}

func (s *server) describe(n *inode.Node, attr *fuse.Attr) {
	attr.Ino = n.Number
	attr.Mode = fileType(n) | n.Permissions()
	attr.Nlink = n.Links
	attr.Owner = s.owner
	attr.Size = uint64(n.Size)
	attr.Blocks = units(n.Stored(), sectorSize)
	attr.SetTimes(&n.ModTime, &n.ModTime, &n.ModTime)
}

func fileType(n *inode.Node) uint32 {
	switch n.Mode.Type() {
	case fs.ModeDir:
		return syscall.S_IFDIR
	case fs.ModeSymlink:
		return syscall.S_IFLNK
	default:
		return syscall.S_IFREG
	}
}

func units(bytes int64, unit uint64) uint64 { return (uint64(bytes) + unit - 1) / unit }

func (s *server) Readlink(interrupted <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	var target string
	status := s.handle(interrupted, in, func(ctx context.Context, link view) (err error) {
		target, err = link.tree.Readlink(ctx, link.node)
		return err
	})
	return []byte(target), status
}

// StatFs answers from the root, so df works without the ring.
func (s *server) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	totals := s.current.Load().Totals
	*out = fuse.StatfsOut{
		Blocks:  max(units(totals.Stored, statfsUnit), 1), // df hides a mount without blocks
		Files:   uint64(totals.Files + totals.Dirs + totals.Symlinks),
		Bsize:   statfsUnit,
		Frsize:  statfsUnit,
		NameLen: merkle.MaxName,
	}
	return fuse.OK
}

// Open answers ENOSYS, after which the kernel opens and closes files by itself
// and keeps their pages.
func (s *server) Open(<-chan struct{}, *fuse.OpenIn, *fuse.OpenOut) fuse.Status { return fuse.ENOSYS }

// OpenDir is like Open, from Linux 5.1 on.
func (s *server) OpenDir(_ <-chan struct{}, _ *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	if s.kernel.SupportsVersion(7, 29) {
		return fuse.ENOSYS
	}
	out.OpenFlags = fuse.FOPEN_CACHE_DIR | fuse.FOPEN_KEEP_CACHE
	return fuse.OK
}

func (s *server) Flush(<-chan struct{}, *fuse.FlushIn) fuse.Status { return fuse.ENOSYS }
