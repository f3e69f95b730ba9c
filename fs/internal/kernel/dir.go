package kernel

import (
	"context"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
	"github.com/cooperative-fs/cfs/merkle"
)

// Offsets 0 and 1 of a listing are "." and "..", and the entries follow. An
// offset is thus all the state that a listing has, and seeking is free.
//
// The bits above positionBits name the directory's generation, so that a listing
// ends in the version in which it began.
const (
	dots         = 2
	positionBits = 40
	serials      = 1 << (63 - positionBits)
)

// A chunk is a run of one directory's entries. The tree hands out more than fit
// a reply, so the server keeps the latest for the next request.
type chunk struct {
	dir     *inode.Node
	from    int64
	entries []merkle.Entry
}

// entriesAt returns some entries of dir from a position on, and none at the end.
func (s *server) entriesAt(ctx context.Context, dir generation, from int64) ([]merkle.Entry, error) {
	if dir.removed {
		return nil, nil
	}
	if err := s.nodes.room(); err != nil {
		return nil, err
	}
	if c := s.chunk.Load(); c != nil && c.dir == dir.node && c.from < from && from-c.from < int64(len(c.entries)) {
		return c.entries[from-c.from:], nil
	}
	entries, err := unlessLed(dir.tree, from == 0 && s.profiles.List(dir.node)).ReadDir(ctx, dir.node, from)
	if len(entries) > 0 {
		s.chunk.Store(&chunk{dir.node, from, entries})
	}
	return entries, err
}

// list passes add the listing from the requested offset on, until add refuses
// or the entries at hand run out. The node is nil for ".", ".." and the entries
// of a past generation, which must not become names in the kernel. Nothing is
// added unless the fetch succeeds, so a failure never looks like a short listing.
func (s *server) list(interrupted <-chan struct{}, in *fuse.ReadIn, add func(view, fuse.DirEntry, *inode.Node) bool) fuse.Status {
	return s.handle(interrupted, &in.InHeader, func(ctx context.Context, v view) error {
		listed, serial, offset := v.generation, in.Offset>>positionBits, int64(in.Offset%(1<<positionBits))
		past := in.Offset != 0 && serial != v.serial
		if past {
			var kept bool
			listed, kept = s.nodes.earlier(in.NodeId, serial)
			if !kept {
				return refusal(syscall.ESTALE)
			}
		}
		next := listed.serial<<positionBits | uint64(offset)
		put := func(e fuse.DirEntry, n *inode.Node) bool {
			next++
			e.Off = next
			if past {
				n = nil
			}
			return add(v, e, n)
		}
		dir := listed.node
		entries, err := s.entriesAt(ctx, listed, max(offset-dots, 0))
		if err != nil {
			return err
		}
		up := dir
		if dir.Parent != nil {
			up = dir.Parent
		}
		special := [dots]fuse.DirEntry{
			{Name: ".", Ino: dir.Number, Mode: syscall.S_IFDIR},
			{Name: "..", Ino: up.Number, Mode: syscall.S_IFDIR},
		}
		for _, dot := range special[min(offset, dots):] {
			if !put(dot, nil) {
				return nil
			}
		}
		for _, e := range entries {
			child := dir.Child(e)
			if !put(fuse.DirEntry{Name: e.Name, Ino: child.Number, Mode: fileType(child)}, child) {
				break
			}
		}
		return nil
	})
}

func (s *server) ReadDir(interrupted <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.list(interrupted, in, func(_ view, e fuse.DirEntry, _ *inode.Node) bool { return out.AddDirEntry(e) })
}

func (s *server) ReadDirPlus(interrupted <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	return s.list(interrupted, in, func(dir view, e fuse.DirEntry, n *inode.Node) bool {
		entry := out.AddDirLookupEntry(e)
		if entry != nil && n != nil && !s.nodes.farOverBudget() { // or the kernel looks it up when needed
			s.introduce(dir, n, entry)
		}
		return entry != nil
	})
}
