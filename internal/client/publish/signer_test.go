package publish

import (
	"context"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/test/bubble"
)

// lateRemoval is a ring that takes an hour to say that a root has been removed.
type lateRemoval struct{ relay.Service }

func (lateRemoval) CheckSigned(context.Context, dhash.Signed, bool) (dhash.Copies, error) {
	time.Sleep(time.Hour)
	return dhash.Copies{Removed: true}, nil
}

// A wait on a mutex would stop the virtual clock, here and in the fault simulation.
func TestUnchangedRootWaitsToHearWhetherItWasRemoved(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		f := newFixture(t)
		ring, err := dhash.Open(t.Context(), dhash.Options{StoreDir: t.TempDir()})
		check(t, err)
		defer time.Sleep(2 * time.Second) // A goroutine of the index outlives Close by a second.
		defer ring.Close()
		opts := Options{Dir: f.dir, Ring: lateRemoval{relay.Local{Node: ring}}}
		first, err := Run(t.Context(), f.settings, opts)
		check(t, err)
		_, err = Run(t.Context(), f.settings, opts)
		check(t, err)
		if signed, err := ring.GetSigned(t.Context(), first.Key); err != nil || signed.Seq != 2 {
			t.Errorf("the root has number %d, %v; want it signed anew", signed.Seq, err)
		}
	})
}
