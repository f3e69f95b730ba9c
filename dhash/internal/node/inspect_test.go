package node_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func TestCensusFollowsLossAndRepair(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const count, delay = 60, 5 * time.Minute
		w := sim.New(t, sim.Options{Seed: 1, Configure: func(_ *sim.Host, o *node.Options) { o.Repair.Delay = delay }})
		hosts, reader := w.Grow(6), w.Reader()
		blocks, _ := w.Blocks(count, 700)
		states, err := reader.Spreader.Put(t.Context(), blocks)
		w.Must(err)
		before := int64(states[0].Survives)
		censusAfter := func(wait time.Duration) (total holder.Census) {
			time.Sleep(wait)
			for _, h := range w.Members() {
				self, _ := h.Overlay.Self()
				status, err := reader.Client.Status(t.Context(), self)
				w.Must(err)
				total.Add(status.Census)
			}
			return total
		}

		if got, want := censusAfter(2*time.Minute), (holder.Census{Tended: count, Survives: before}); got != want {
			t.Errorf("after the put: %+v, want %+v", got, want)
		}
		w.Crash(hosts[0])
		if got := censusAfter(time.Minute); got.Tended != count || got.Short == 0 || got.Unreadable != 0 {
			t.Errorf("while repair waits: %+v", got)
		}
		if got := censusAfter(delay + 2*time.Minute); got.Tended != count || got.Short != 0 || got.Survives == 0 {
			t.Errorf("after repair: %+v", got)
		}
		w.Crash(hosts[2:]...)
		if got, want := censusAfter(2*time.Minute), (holder.Census{Tended: count, Unreadable: count}); got != want {
			t.Errorf("with one holder left: %+v, want %+v", got, want)
		}
	})
}

func TestInspectionIsTheMembersOwnTable(t *testing.T) {
	for overlay, role := range map[string]string{"chord": "successor", "can": "neighbour", "fpn": "neighbour"} {
		t.Run(overlay, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := sim.New(t, sim.Options{Seed: 1, Settings: keys.RingSettings{Overlay: overlay}.WithDefaults()})
				member := w.Grow(4)[0].Overlay
				self, _ := member.Self()
				got, err := w.Reader().Client.Inspect(t.Context(), self)
				w.Must(err)
				alike := func(a, b ring.Link) bool { return a.Node == b.Node && a.Role == b.Role && a.RTT > 0 && !a.Silent }
				if got.ID != self.ID || !slices.Equal(got.Ranges, member.Ranges()) || !slices.EqualFunc(got.Links, member.Links(), alike) {
					t.Errorf("got %+v, but the member has the links %+v", got, member.Links())
				}
				if !slices.ContainsFunc(got.Links, func(l ring.Link) bool { return l.Role == role }) {
					t.Errorf("no %s among %+v", role, got.Links)
				}
			})
		})
	}
}
