package profile

import (
	"slices"
	"sync"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
)

// A recorder notes the first time that each thing is touched, until its trace is full.
// It is safe for concurrent use.
type recorder struct {
	mu        sync.Mutex
	steps     trace.Trace
	seen      map[trace.Step]bool
	pathBytes int
}

// maxRecordedBytes bounds the paths of a recording, so that it always fits a tree.
const maxRecordedBytes = trace.MaxPathBytes / 2

// add notes s, unless a step with the same identity has been noted.
func (r *recorder) add(s, identity trace.Step) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.seen[identity] || len(s.Path) > trace.MaxPath || r.isFull() {
		return
	}
	if r.seen == nil {
		r.seen = map[trace.Step]bool{}
	}
	r.seen[identity] = true
	r.steps = append(r.steps, s)
	r.pathBytes += len(s.Path)
}

func (r *recorder) isFull() bool { return len(r.steps) == trace.MaxSteps || r.pathBytes > maxRecordedBytes }

func (r *recorder) trace() (_ trace.Trace, full bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clip(r.steps), r.isFull()
}
