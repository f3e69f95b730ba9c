package fetch

import (
	"cmp"
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/rebuild"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// fullFragment is the bytes in a fragment of an 8 KiB block: a seventh, rounded up.
const fullFragment = 1171

// A fetch is the state of getting one block: who may hold it, who has been asked,
// and the fragments so far. There is at most one for a key, however many callers
// wait. Its fields are guarded by Fetcher.mu.
type fetch struct {
	key     keys.Hash
	waiters []waiter
	urgent  bool // a reader waits for it
	guessed bool // none did when it left the backlog

	begun    bool // out of the backlog
	ready    bool // in Fetcher.ready
	busy     bool // being looked up or decoded, outside the lock
	finished bool
	detours  int // how many it has taken or passed by

	tries     int        // attempts made so far
	beyond    int        // routes searched past that of the first location
	last      ring.Route // the latest of those, or that one
	lookupErr error      // why a lookup first failed

	candidates   []candidate
	calls        int     // under way, late ones included
	expected     float64 // fragments expected from calls that are not late
	shortAnswers int     // answers that were short

	size    int // of the block, as last reported
	pieces  []rebuild.Piece
	replies []*call // whose memory they lie in
	got     uint64  // the indexes in pieces
	suspect bool    // the first seven did not match the key
	tried   int     // len(pieces) at the last try to decode
	cause   error   // why the last call failed
}

// A candidate is one of the block's possible holders.
type candidate struct {
	*source
	state candidateState
	call  *call  // the one under way, if any
	share uint8  // fragments that it should hold, going by its position
	spare uint64 // once it has answered: fragments that it holds and has not sent
	sent  uint64
}

// A candidateState says how far a fetch has got with one candidate.
type candidateState uint8

const (
	unasked candidateState = iota
	asked
	answered
	failed
)

// addCandidates appends the sources that are new to b. They come after skipped
// others in the overlay's order.
func (b *fetch) addCandidates(sources []*source, skipped int) {
	known := b.candidates
	b.candidates = slices.Grow(b.candidates, len(sources))
	for position, s := range sources {
		if !slices.ContainsFunc(known, func(c candidate) bool { return c.source == s }) {
			b.candidates = append(b.candidates, candidate{source: s, share: uint8(place.Share(len(sources), position+skipped))})
		}
	}
}

func (b *fetch) abandoned() bool {
	return !slices.ContainsFunc(b.waiters, func(w waiter) bool { return !w.request.abandoned })
}

// shortfall returns how many more fragments are worth asking for.
func (b *fetch) shortfall() float64 {
	if b.suspect {
		return erasure.Distinct * float64(len(b.candidates)) // all there are
	}
	need := float64(erasure.Needed - bits.OnesCount64(b.got))
	// Where several holders have come up short, more will. A fragment too many
	// is cheaper than another round trip.
	if need > 0 && b.shortAnswers > 1 {
		need += float64(b.shortAnswers - 1)
	}
	return need - b.expected
}

// except returns the fragments that c should not send.
func (b *fetch) except(c *candidate) uint64 {
	if b.suspect {
		return c.sent // another's copy of the same index may be the false one
	}
	return b.got
}

// offer returns how many fragments c can be asked for.
func (b *fetch) offer(c *candidate) int {
	switch {
	case c.state == answered:
		return bits.OnesCount64(c.spare &^ b.except(c))
	case c.state != unasked:
		return 0
	case b.suspect:
		return erasure.Needed
	default:
		return max(int(c.share), 1)
	}
}

// choose returns the position of the best candidate left to ask, or -1.
func (b *fetch) choose(perByte float64) (best int) {
	best = -1
	var least time.Duration
	for i := range b.candidates {
		c := &b.candidates[i]
		if b.offer(c) == 0 {
			continue
		}
		cost := c.cost + time.Duration(float64(c.load)*perByte)
		if c.state == unasked && c.share == 0 {
			cost += sparePenalty
		}
		if i*int(c.share) >= erasure.Needed {
			cost += decodePenalty
		}
		if best < 0 || cost < least {
			best, least = i, cost
		}
	}
	return best
}

// addAnswer takes in the answer of the candidate at position to a want.
func (b *fetch) addAnswer(position int, want holder.Want, a holder.Answer) {
	c := &b.candidates[position]
	sizeKnown := b.size == a.Size
	c.state, b.size = answered, cmp.Or(a.Size, b.size)
	if b.pieces == nil {
		b.pieces, b.replies = make([]rebuild.Piece, 0, erasure.Needed), make([]*call, 0, erasure.Needed)
	}
	b.pieces = a.AppendPieces(b.pieces, position, c.sent)
	// A holder may hold back what is over the budget, until the budget has been
	// set for the size that it reported. Beyond that it is not asked again.
	if a.Sent&^c.sent == 0 && a.Held&^want.Except != 0 && (sizeKnown && c.spare != 0 || b.shortAnswers > 2*len(b.candidates)) {
		c.state = failed
	}
	if bits.OnesCount64(a.Sent&^b.got) < int(want.Count) {
		b.shortAnswers++
	}
	c.sent |= a.Sent
	c.spare = a.Held &^ c.sent
	b.got |= a.Sent
}

// decodable reports whether there is a new chance to rebuild the block.
func (b *fetch) decodable() bool {
	if b.busy || b.finished || bits.OnesCount64(b.got) < erasure.Needed || len(b.pieces) == b.tried {
		return false
	}
	return !b.suspect || b.expected < negligible
}

// failure says why there is no block, once nobody is left to ask.
func (b *fetch) failure() error {
	if b.candidates == nil {
		return b.lookupErr
	}
	silent := 0
	for i := range b.candidates {
		if b.candidates[i].state == failed {
			silent++
		}
	}
	switch {
	case b.suspect && silent == 0:
		return fmt.Errorf("block %s is %w: no %d of its %d fragments match its hash", b.key, fault.ErrCorrupt, erasure.Needed, len(b.pieces))
	case b.got == 0 && 2*silent < len(b.candidates):
		return fmt.Errorf("block %s: %w", b.key, fault.ErrNotFound)
	}
	err := fmt.Errorf("block %s is %w: found %d of the %d fragments needed", b.key, fault.ErrUnavailable, bits.OnesCount64(b.got), erasure.Needed)
	if b.suspect {
		err = fmt.Errorf("block %s is %w: the fragments within reach do not match its hash", b.key, fault.ErrUnavailable)
	}
	if b.cause != nil {
		err = fmt.Errorf("%w, and %d of %d nodes failed (%w)", err, silent, len(b.candidates), b.cause)
	}
	return err
}
