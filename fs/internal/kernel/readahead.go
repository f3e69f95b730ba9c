package kernel

import "sync"

// A readaheadSwitch lowers the kernel's readahead while a program is being loaded
// from afar. The kernel reads as much around every page fault, and the prefetcher
// spends those bytes better. A file keeps the value with which it was opened.
// It is safe for concurrent use.
type readaheadSwitch struct {
	set func(bytes int) error // nil if the readahead is to stay as it is

	mu      sync.Mutex
	lowered bool
}

func (r *readaheadSwitch) follow(loading bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.set == nil || loading == r.lowered {
		return
	}
	r.lowered = loading
	bytes := readahead
	if loading {
		bytes = programReadahead
	}
	_ = r.set(bytes) // Only root may, and the kernel's default is as low.
}
