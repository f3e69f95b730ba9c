package node_test

import (
	"errors"
	"sync"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
)

var owner = keys.PrivateFromSeed([32]byte{7})

func putSigned(t *testing.T, h *sim.Host, seq uint64, value string) error {
	return quorum.Put(t.Context(), h.Overlay, &h.Client, signed.New(owner, seq, []byte(value)))
}

func mustReadSigned(t *testing.T, h *sim.Host, want string) {
	t.Helper()
	if got, err := quorum.Get(t.Context(), h.Overlay, &h.Client, owner.Public()); err != nil || string(got.Value) != want {
		t.Fatalf("got %q, %v; want %q", got.Value, err, want)
	}
}

func TestNewestSignedBlockWins(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		members, writer := w.Grow(7), w.Reader()
		if _, err := quorum.Get(t.Context(), writer.Overlay, &writer.Client, owner.Public()); !errors.Is(err, fault.ErrNotFound) {
			t.Errorf("before any put: %v", err)
		}
		w.Must(putSigned(t, writer, 1, "old"))
		w.Crash(members[:3]...)
		w.Must(putSigned(t, writer, 2, "new"))
		w.Must(putSigned(t, writer, 2, "new"))
		for _, h := range members[:3] {
			w.Must(w.Start(h))
		}
		w.Crash(members[4:]...)
		mustReadSigned(t, w.Reader(), "new")
		if err := putSigned(t, writer, 2, "other"); !errors.Is(err, fault.ErrConflict) {
			t.Errorf("reusing a sequence number: %v", err)
		}
	})
}

func TestOneOfTwoRacingWritersIsTold(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		w.Grow(6)
		var (
			values = [2]string{"left", "right"}
			errs   [2]error
			race   sync.WaitGroup
		)
		for i, h := range []*sim.Host{w.Reader(), w.Reader()} {
			race.Go(func() { errs[i] = putSigned(t, h, 1, values[i]) })
		}
		race.Wait()
		winner := 0
		if errs[0] != nil {
			winner = 1
		}
		if errs[winner] != nil || !errors.Is(errs[1-winner], fault.ErrConflict) {
			t.Fatal(errs)
		}
		mustReadSigned(t, w.Reader(), values[winner])
	})
}
