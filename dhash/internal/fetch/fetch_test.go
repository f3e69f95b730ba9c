package fetch

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/net"
)

var content = bytes.Repeat([]byte("block"), 100)

// newFetch returns a fetch whose candidates are all equally near.
func newFetch(candidates int) *fetch {
	sources := make([]*source, candidates)
	for i := range sources {
		sources[i] = &source{hitRate: 1, cost: 50 * time.Millisecond}
	}
	b := new(fetch)
	b.addCandidates(sources, 0)
	return b
}

// answer has a candidate that was asked for one fragment send all that it holds.
func answer(b *fetch, position int, held uint64) {
	var a holder.Answer
	if held != 0 {
		a = holder.Answer{Held: held, Size: len(content), Sent: held, Data: erasure.Append(nil, content, held)}
	}
	b.addAnswer(position, holder.Want{Count: 1}, a)
}

func TestNearestHoldersAreAskedFirstAndSpareCandidatesLast(t *testing.T) {
	b := newFetch(erasure.Kept + 1)
	b.candidates[erasure.Kept].cost = 0 // nearest, but not meant to hold anything
	b.candidates[9].cost = 10 * time.Millisecond
	b.candidates[0].cost = time.Second
	var order []int
	for position := b.choose(0); position >= 0; position = b.choose(0) {
		order = append(order, position)
		b.candidates[position].state = asked
	}
	if want := []int{9, 1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12, 13, 0, 14}; !slices.Equal(order, want) {
		t.Errorf("asked in the order %v, want %v", order, want)
	}
}

func TestLoadMovesRequestsToAnotherHolder(t *testing.T) {
	b := newFetch(erasure.Kept)
	b.candidates[0].load = 1000
	if got := b.choose(float64(time.Microsecond)); got != 1 {
		t.Errorf("chose candidate %d, want the first idle one", got)
	}
}

func TestRepeatedShortAnswersRaiseWhatIsAskedFor(t *testing.T) {
	b := newFetch(erasure.Kept)
	for position, want := range []float64{7, 8, 9} {
		answer(b, position, 0)
		if got := b.shortfall(); got != want {
			t.Errorf("after %d empty answers the shortfall is %v, want %v", position+1, got, want)
		}
	}
}

func TestDecodingNeedsSevenDistinctFragments(t *testing.T) {
	b := newFetch(erasure.Kept)
	for position := range erasure.Needed {
		answer(b, position, 1<<min(position, erasure.Needed-2))
	}
	if b.decodable() {
		t.Error("a repeated fragment was counted twice")
	}
	answer(b, erasure.Needed, 1<<erasure.Needed)
	if !b.decodable() {
		t.Error("seven distinct fragments are not decoded")
	}
}

func TestBlockIsAbsentOnlyIfMostHoldersSaySo(t *testing.T) {
	for name, c := range map[string]struct {
		silent  int
		got     uint64
		suspect bool
		want    error
	}{
		"most have nothing":         {silent: 6, want: fault.ErrNotFound},
		"half are silent":           {silent: 7, want: fault.ErrUnavailable},
		"one has a fragment":        {got: 1, want: fault.ErrUnavailable},
		"no fragments match":        {got: 0x7f, suspect: true, want: fault.ErrCorrupt},
		"a silent holder may match": {silent: 1, got: 0x7f, suspect: true, want: fault.ErrUnavailable},
	} {
		b := newFetch(erasure.Kept)
		b.got, b.suspect = c.got, c.suspect
		for i := range c.silent {
			b.candidates[i].state, b.cause = failed, net.ErrUnreachable
		}
		if err := b.failure(); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}
