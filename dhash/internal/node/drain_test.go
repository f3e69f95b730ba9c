package node_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/collect"
	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func tryCollection(t *testing.T, h *sim.Host) error {
	_, err := collect.Run(t.Context(), h.Overlay, &h.Client, collect.Options{DryRun: true, Reach: reachNothing})
	return err
}

func TestNewNodesWaitForAMemberThatOnlyDrainedNodesKnew(t *testing.T) {
	for name, away := range map[string]time.Duration{"counted": 0, "replaced": time.Minute} {
		t.Run(name, func(t *testing.T) {
			var opts sim.Options
			if away > 0 {
				opts.Configure = shortDelay
			}
			simulate(t, opts, func(t *testing.T, w *sim.World) {
				old := slices.Clone(w.Grow(3))
				w.Must(putSigned(t, old[0], 1, "three"))
				absent := shortIDs(old[2])[0]
				w.Crash(old[2])
				w.Settle()
				time.Sleep(away + 30*time.Second) // No route names it any more.
				w.Grow(2)
				for _, h := range old[:2] {
					w.Must(h.Maintainer.Drain(t.Context()))
					w.Stop(h)
				}
				w.Settle()
				heir := w.Members()[0]
				if err := tryCollection(t, heir); !errors.Is(err, fault.ErrUnavailable) || !strings.HasSuffix(err.Error(), "--gone "+absent) {
					t.Fatalf("a collection without %s: error %v", absent, err)
				}
				w.Must(putSigned(t, heir, 2, "two of three"))
				w.Must(w.Start(old[2]))
				w.Settle()
				w.Must(tryCollection(t, heir))
			})
		})
	}
}

func TestDrainToANewcomerMakesNoMajority(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		old := slices.Clone(w.Grow(3))
		w.Must(putSigned(t, old[0], 1, "three"))
		absent := shortIDs(old[1:]...)
		w.Crash(old[1:]...)
		time.Sleep(time.Minute)
		w.Grow(1)
		w.Must(old[0].Maintainer.Drain(t.Context()))
		w.Stop(old[0])
		w.Settle()
		mustRefuseWrite(t, w.Members()[0], 2, absent...)
	})
}

func TestEmptyNodeDoesNotDrainUnnoticed(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		hosts := w.Grow(2)
		time.Sleep(5 * time.Second) // They note each other.
		absent := shortIDs(hosts[0])[0]
		w.Crash(hosts[0])
		w.Settle()
		if err := hosts[1].Maintainer.Drain(t.Context()); !errors.Is(err, fault.ErrUnavailable) || !strings.Contains(err.Error(), absent) {
			t.Fatalf("a drain with no node to record it: error %v", err)
		}
		w.Must(w.Start(hosts[0]))
		w.Settle()
		w.Must(hosts[1].Maintainer.Drain(t.Context()))
		w.Stop(hosts[1])
		w.Settle()
		w.Must(tryCollection(t, hosts[0]))
	})
}

func TestDrainedNodeDoesNotRecordAnotherDeparture(t *testing.T) {
	simulate(t, sim.Options{}, func(t *testing.T, w *sim.World) {
		hosts := w.Grow(2)
		to := ring.Node{ID: hosts[1].Client.Self, Addr: hosts[1].Addr}
		gone := []store.Member{{Node: ring.Node{ID: keys.Hash{1}}, Standing: store.Gone, Since: 1}}
		w.Must(hosts[0].Client.Inherit(t.Context(), to, gone, nil))
		hosts[1].Client.Local.SetDrainState(holder.Drained)
		if hosts[0].Client.Inherit(t.Context(), to, gone, nil) == nil {
			t.Error("a node that will tell nobody has acknowledged a departure")
		}
	})
}
