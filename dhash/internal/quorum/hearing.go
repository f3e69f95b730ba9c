package quorum

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

const (
	// badRun is the longest run of bad nodes that a read withstands: all the
	// holders at one location.
	badRun = erasure.Kept
	// witnesses that agree include a location's majority besides any such run.
	witnesses = badRun + erasure.Kept/2 + 1
	// leastGrace is how long stragglers are awaited when witnesses are lacking.
	leastGrace = time.Second
)

// A hearing decides when a read of several locations has heard enough. Where
// routes overlap, the same few nodes can be a majority at every location, so it
// counts each node once.
type hearing struct {
	key   keys.Public
	most  int
	start time.Time
	end   context.CancelFunc

	mu       sync.Mutex
	heard    tally
	answered int          // nodes, with a valid copy or with none
	shown    map[int]bool // locations at which some node has shown a copy
	finished int          // locations whose own poll has ended with a copy
	grace    *time.Timer
}

func newHearing(key keys.Public, locations int, end context.CancelFunc) *hearing {
	return &hearing{key: key, most: holder.Most(locations), start: time.Now(), end: end, shown: map[int]bool{}}
}

// counting returns ask with its answers counted. No node may be asked twice.
func (h *hearing) counting(ask asker) asker {
	return h.noting(ask, func(raw []byte) {
		if h.heard.add(h.key, raw) == nil {
			h.answered++
		}
	})
}

// at returns ask, whose answers have been counted, for use at one location.
func (h *hearing) at(location int, ask asker) asker {
	return h.noting(ask, func(raw []byte) {
		if slices.ContainsFunc(h.heard.votes, func(v vote) bool { return bytes.Equal(v.raw, raw) }) {
			h.shown[location] = true
		}
	})
}

func (h *hearing) noting(ask asker, note func(raw []byte)) asker {
	return func(ctx context.Context, node ring.Node) ([]byte, error) {
		raw, err := ask(ctx, node)
		if err == nil {
			h.update(func() { note(raw) })
		}
		return raw, err
	}
}

func (h *hearing) finishLocation() { h.update(func() { h.finished++ }) }

func (h *hearing) update(change func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change()
	switch {
	case h.finished >= h.most && h.heard.leader().count >= witnesses:
		h.end()
	case h.grace == nil && len(h.shown) >= h.most && h.answered > badRun:
		// The time so far includes a good node's answer, so it says how slow the
		// network is, and the bad cannot shorten it.
		h.grace = time.AfterFunc(max(leastGrace, time.Since(h.start)), h.end)
	}
}

// close is for when all calls have ended.
func (h *hearing) close() {
	if h.end(); h.grace != nil {
		h.grace.Stop()
	}
}
