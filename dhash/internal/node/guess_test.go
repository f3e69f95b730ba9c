package node_test

import (
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/internal/sys/purpose"
)

func TestGuessCountsAsUsedOnlyOnceAReaderHasIt(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		const size = 8192
		data, list := w.Blocks(10, size)
		put(t, w.Grow(1)[0], data)
		reader := w.Reader()
		want := func(after string, guessed, used int64) {
			t.Helper()
			if g, u := reader.Cache.Guesses(); g != guessed*size || u != used*size {
				t.Errorf("after %s, %d blocks are guessed and %d used; want %d and %d", after, g/size, u/size, guessed, used)
			}
		}
		w.Must(reader.Fetcher.Prefetch(t.Context(), list[:4]))
		_, err := reader.Fetcher.Get(purpose.With(t.Context(), purpose.Guess), list[2:6])
		w.Must(err)
		want("a prefetcher's look", 6, 0)
		_, err = reader.Fetcher.Get(t.Context(), list[4:8])
		w.Must(err)
		want("a read", 6, 2)
		w.Must(reader.Fetcher.Prefetch(purpose.With(t.Context(), purpose.Confirm), list[:1]))
		want("a read of a decoded copy", 6, 3)
	})
}
