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
	// Any minAgreeing nodes include a location's majority besides any such run.
	minAgreeing = badRun + erasure.Kept/2 + 1
	// leastGrace is how long stragglers are awaited when fewer agree. It is a choice.
	leastGrace = time.Second
)

// A readQuorum decides when a read of several locations has heard enough. Where
// routes overlap, the same few nodes can be a majority at every location, so it
// counts each node once. It is safe for concurrent use until close.
type readQuorum struct {
	key   keys.Public
	most  int
	start time.Time
	end   context.CancelFunc

	mu       sync.Mutex
	heard    pollResult
	answered int          // nodes, with a valid copy or with none
	shown    map[int]bool // locations at which some node has shown a copy
	finished int          // locations whose own poll has ended with a copy
	grace    *time.Timer
}

func newReadQuorum(key keys.Public, locations int, end context.CancelFunc) *readQuorum {
	return &readQuorum{key: key, most: holder.Most(locations), start: time.Now(), end: end, shown: map[int]bool{}}
}

// counting returns ask with its answers counted. No node may be asked twice.
func (q *readQuorum) counting(ask asker) asker {
	return q.noting(ask, func(raw []byte) {
		if q.heard.add(q.key, raw) == nil {
			q.answered++
		}
	})
}

// at returns ask, whose answers have been counted, for use at one location.
func (q *readQuorum) at(location int, ask asker) asker {
	return q.noting(ask, func(raw []byte) {
		if slices.ContainsFunc(q.heard.votes, func(v vote) bool { return bytes.Equal(v.raw, raw) }) {
			q.shown[location] = true
		}
	})
}

func (q *readQuorum) noting(ask asker, note func(raw []byte)) asker {
	return func(ctx context.Context, node ring.Node) ([]byte, error) {
		raw, err := ask(ctx, node)
		if err == nil {
			q.update(func() { note(raw) })
		}
		return raw, err
	}
}

func (q *readQuorum) finishLocation() { q.update(func() { q.finished++ }) }

func (q *readQuorum) update(change func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	change()
	switch {
	case q.finished >= q.most && q.heard.leader().count >= minAgreeing:
		q.end()
	case q.grace == nil && len(q.shown) >= q.most && q.answered > badRun:
		// The time so far includes a good node's answer, so it says how slow the
		// network is, and the bad cannot shorten it.
		q.grace = time.AfterFunc(max(leastGrace, time.Since(q.start)), q.end)
	}
}

// close is for when all calls have ended.
func (q *readQuorum) close() {
	if q.end(); q.grace != nil {
		q.grace.Stop()
	}
}
