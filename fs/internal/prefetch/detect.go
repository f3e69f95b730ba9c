package prefetch

import (
	"time"

	"github.com/cooperative-fs/cfs/fs/internal/inode"
)

// A fileWalkDetector recognises a program that reads files in the order of the tree,
// as tar and grep -r do. It needs no listings, which the kernel may have cached.
type fileWalkDetector struct {
	last   *inode.Node
	first  int64       // the position of the first file in its directory
	scope  *inode.Node // the deepest directory that holds all the files
	files  int
	skips  int   // times that it passed over more than walkSkip entries
	deep   bool  // whether they lie in more than one directory
	unpaid int64 // bytes read that have not yet been turned into credit
}

func (t *fileWalkDetector) add(file *inode.Node) {
	if t.last == nil || inode.Compare(t.last, file) > 0 {
		*t = fileWalkDetector{last: file, scope: file.Parent, first: file.Index}
	}
	t.deep = t.deep || t.last.Parent.Number != file.Parent.Number
	t.scope = inode.Common(t.scope, file.Parent)
	if t.last.Parent.Number == file.Parent.Number && file.Index-t.last.Index > walkSkip {
		t.skips++
	}
	t.last = file
	t.files++
	t.unpaid += cost(file)
}

// isWalk reports whether the files so far make a walk. That takes more of them if
// many were skipped, or while a program is loading, since imports are often sorted.
func (t *fileWalkDetector) isWalk(loading bool) bool {
	switch {
	case loading:
		return t.files >= loadingWalkFiles
	case t.fromTop():
		return t.files >= topWalkFiles
	default:
		return t.files >= walkFiles*(1+min(t.skips, 2))
	}
}

// fromTop reports whether the files are the first of one directory.
func (t *fileWalkDetector) fromTop() bool {
	return t.last != nil && !t.deep && t.first == 0 && t.last.Index == int64(t.files-1)
}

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
