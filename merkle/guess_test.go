package merkle

import (
	"testing"

	"github.com/cooperative-fs/cfs/internal/sys/purpose"
)

func TestSourceHearsOnceThatAGuessedDirectoryIsRead(t *testing.T) {
	m, entries := newMemory(), numbered(200, 100)
	dir, r := memoryDir(m, entries...), NewReader(m, Root{})
	guessing := purpose.With(t.Context(), purpose.Guess)
	for range 2 {
		_, err := r.ReadDir(guessing, dir, 0)
		check(t, err)
	}
	blocks := m.took().got
	equal(t, "blocks confirmed by guesses", len(m.prefetched), 0)

	for _, want := range []int{blocks, 0} {
		_, err := r.Lookup(t.Context(), dir, entries[0].Name)
		check(t, err)
		equal(t, "blocks confirmed", len(m.prefetched), want)
		clear(m.prefetched)
	}
	equal(t, "blocks got again", m.took().got, 0)
}
