package prefetch

import (
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
)

// A fileWalkDetector recognises a program that reads files in the order of the tree,
// as tar and grep -r do. It needs no listings, which the kernel may have cached.
type fileWalkDetector struct {
	last   *inode.Node
	scope  *inode.Node // the deepest directory that holds all the files
	files  int
	deep   bool  // whether they lie in more than one directory
	unpaid int64 // bytes read that have not yet been turned into credit
}

func (t *fileWalkDetector) add(file *inode.Node) {
	if t.last == nil || inode.Compare(t.last, file) > 0 {
		*t = fileWalkDetector{last: file, scope: file.Parent}
	}
	t.deep = t.deep || t.last.Parent.Number != file.Parent.Number
	t.scope = inode.Common(t.scope, file.Parent)
	t.last = file
	t.files++
	t.unpaid += cost(file)
}

func (t *fileWalkDetector) isWalk() bool { return t.files >= walkFiles }

// takeCredit returns what the files read so far have earned, once.
func (t *fileWalkDetector) takeCredit() int64 {
	credit := sweepGain * t.unpaid
	t.unpaid = 0
	return credit
}

// A dirWalkDetector recognises a program that lists a directory and then, without a
// pause, directories beneath it.
type dirWalkDetector struct {
	scope *inode.Node
	last  time.Time
}

// add records a listing and reports whether it continues a walk. A walk that
// comes up for a sibling of where it began gets their parent as its scope.
func (t *dirWalkDetector) add(dir *inode.Node, now time.Time) bool {
	walking := t.scope != nil && now.Sub(t.last) <= walkPause && t.scope.Number != dir.Number
	t.last = now
	if walking {
		t.scope = inode.Common(t.scope, dir)
	} else {
		t.scope = dir
	}
	return walking
}

// touches remembers which directories were lately listed or had a file read.
type touches struct {
	ring [touchesKept]touch
	next int
}

// A touch is one listing of a directory, or one read of a file in it.
type touch struct {
	dir, what uint64 // inode numbers
	when      time.Time
}

// add records a touch of what, which is dir or a file in it, and returns how
// many different things in dir have been touched lately.
func (t *touches) add(dir, what uint64, now time.Time) int {
	count, slot := 1, t.next
	for i, old := range t.ring {
		switch {
		case old.dir != dir || now.Sub(old.when) > idleTime:
		case old.what == what:
			slot = i
		default:
			count++
		}
	}
	t.ring[slot] = touch{dir, what, now}
	if slot == t.next {
		t.next = (t.next + 1) % len(t.ring)
	}
	return count
}
