package merkle

import (
	"context"
	"encoding/binary"
	"maps"
	"math"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/keys"
)

// linkGroups holds the files that have several names inside the tree.
type linkGroups map[fileID]*linkGroup

// A linkGroup is one such file. It is read under the first name to be met.
type linkGroup struct {
	links uint32
	id    uint64 // the least pathID of its names, so it owes nothing to inode numbers

	claimed atomic.Bool
	done    chan struct{} // closed once the fields below are set
	stamp   stamp
	shared  Entry
	err     error
}

// scanTree walks the whole tree, to count hard links and the work ahead. An
// entry is written long before the walk proper has met all its other names.
// Errors are left for that walk to report.
func (b *builder) scanTree(ctx context.Context, top *directory) linkGroups {
	groups := linkGroups{}
	// A second descriptor has its own position in the listing.
	if dir, err := openDirectory(top.fd, ".", dirFlags); err == nil {
		b.count(ctx, dir, groups)
	}
	b.meter.scanComplete.Store(ctx.Err() == nil)

	maps.DeleteFunc(groups, func(_ fileID, g *linkGroup) bool { return g.links == 1 })
	users := make(map[uint64]int, len(groups))
	for _, g := range groups {
		g.done = make(chan struct{})
		users[g.id]++
	}
	// Should two files ever share an id, their names become separate copies.
	maps.DeleteFunc(groups, func(_ fileID, g *linkGroup) bool { return users[g.id] > 1 })
	return groups
}

// count adds all beneath dir to groups and to the meter, and closes dir.
func (b *builder) count(ctx context.Context, dir *directory, groups linkGroups) {
	defer dir.close()
	_ = dir.each(ctx, b.filter, func(name string, isDir bool) {
		if b.filter.isMount(dir, name) || !validName(name) {
			return
		}
		if isDir {
			if sub, err := dir.open(name, b.filter); err == nil {
				b.count(ctx, sub, groups)
			}
			return
		}
		st, err := statAt(dir.fd, name, unix.AT_SYMLINK_NOFOLLOW)
		if err != nil {
			return
		}
		b.meter.scanned.add(1, st.fileBytes())
		if st.linked {
			g := groups[st.id]
			if g == nil {
				g = &linkGroup{id: math.MaxUint64}
				groups[st.id] = g
			}
			g.links, g.id = g.links+1, min(g.id, pathID(dir.path(name)))
		}
	})
}

func pathID(path string) uint64 {
	sum := keys.Sum([]byte(path))
	return max(1, binary.BigEndian.Uint64(sum[:]))
}

// linkGroup returns f's group, if it has one. A tree without hard links never
// pays for the scan.
func (f *source) linkGroup() *linkGroup {
	if !f.stat.linked {
		return nil
	}
	return f.scan()[f.stat.id]
}

// entry returns the same entry for every name, or if the file has changed
// since it was read, an entry that is not linked to the others.
func (g *linkGroup) entry(ctx context.Context, f *source) (Entry, error) {
	if g.claimed.CompareAndSwap(false, true) {
		defer close(g.done)
		g.shared, g.err = f.readSteady(ctx)
		g.shared.Links, g.shared.LinkID, g.stamp = g.links, g.id, f.stat.stamp
		return g.shared, g.err
	}
	<-g.done
	if g.err != nil || g.stamp != f.stat.stamp {
		return f.readSteady(ctx)
	}
	return g.shared, nil
}
