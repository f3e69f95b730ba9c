package profile

import (
	"io"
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
	encoded   int // what the steps take in a file
	dropped   bool
	out       io.Writer // if set, is given the encoding as it grows
	last      []byte    // the encoding of the last step
}

// A recording stops at these sizes, in bytes, so that it always fits a tree that has no other.
const (
	maxRecordedPaths = trace.MaxPathBytes - trace.MaxPath
	maxRecording     = trace.MaxSetBytes - 2*trace.MaxPath
)

// add notes s, unless a step with the same identity has been noted.
func (r *recorder) add(s, identity trace.Step) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.seen[identity] {
		return
	}
	if len(s.Path) > trace.MaxPath || len(r.steps) == trace.MaxSteps || r.pathBytes > maxRecordedPaths || r.encoded > maxRecording {
		r.dropped = true
		return
	}
	if r.seen == nil {
		r.seen = map[trace.Step]bool{}
	}
	r.seen[identity] = true
	r.steps = append(r.steps, s)
	r.pathBytes += len(s.Path)
	r.last = r.steps.AppendLast(r.last[:0])
	r.encoded += len(r.last)
	r.write(r.last)
}

// write gives up after a failure, since each step is encoded after the one before.
func (r *recorder) write(encoded []byte) {
	if r.out == nil {
		return
	}
	if _, err := r.out.Write(encoded); err != nil {
		r.out, r.dropped = nil, true
	}
}

func (r *recorder) trace() (_ trace.Trace, complete bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clip(r.steps), !r.dropped
}
