package routes

import (
	"sync"
	"time"
)

// Recursion tracks whether the answers to recursive lookups get through, which
// they do not behind NAT or where only TCP does. It is safe for concurrent use.
type Recursion struct {
	mu       sync.Mutex
	misses   int // in a row
	lastMiss time.Time
}

// Promising reports whether the next lookup should be recursive. For a nil
// Recursion none should.
func (r *Recursion) Promising() bool {
	if r == nil {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.misses < maxMisses || time.Since(r.lastMiss) > recursionRest
}

// Record notes whether the answer to a lookup that was passed on has come.
func (r *Recursion) Record(answered bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if answered {
		r.misses = 0
	} else {
		r.misses, r.lastMiss = r.misses+1, time.Now()
	}
}
