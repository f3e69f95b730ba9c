package command

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
)

// Budgets for [BoundMemory]. They leave room for the program's own code within
// 256 MiB for a publisher or a mount, and 128 MiB for a node.
const (
	ClientMemory = 208 << 20
	NodeMemory   = 100 << 20
)

// gcPercent lets the heap grow to five times what is live, budget allowing.
// Blocks are garbage almost at once, so fewer collections are nearly pure gain.
const gcPercent = 400

var (
	budget     atomic.Int64
	startGuard sync.Once
)

// BoundMemory has the garbage collector use up to bytes, unless $GOGC or
// $GOMEMLIMIT says otherwise.
func BoundMemory(bytes int64) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	budget.Store(bytes)
	debug.SetGCPercent(gcPercent)
	debug.SetMemoryLimit(bytes)
	startGuard.Do(guard)
}

// guard raises the limit after any collection that finds nearly all of it live.
// A node's index grows with its store, and a fixed limit would in the end have
// the collector run without pause.
func guard() {
	runtime.AddCleanup(new(*byte), func(struct{}) {
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(sample)
		live := int64(sample[0].Value.Uint64())
		debug.SetMemoryLimit(max(budget.Load(), live+live/4+ownMemory))
		guard()
	}, struct{}{})
}

// ownMemory is about what the runtime counts against the limit beside the heap.
const ownMemory = 24 << 20
