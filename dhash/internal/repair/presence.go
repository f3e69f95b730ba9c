package repair

import (
	"maps"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// A presence records which holders of this node's keys answer, and since when the
// others have not. It is saved, or the first nodes to come up after a power cut
// would set about repairing for the rest. It is not safe for concurrent use.
type presence struct {
	present   map[keys.Hash]ring.Node
	absent    map[keys.Hash]time.Time // since when
	shiftedAt time.Time               // when the node last took over keys, or a full route changed
	saved     []byte
	bootedAt  time.Time

	outage     time.Time // when the latest outage began
	outageSeen time.Time // when half were last found away
}

func loadPresence(d disk.Disk, now time.Time) *presence {
	r := &presence{absent: map[keys.Hash]time.Time{}, bootedAt: now}
	r.saved, _ = disk.ReadFile(d, store.HoldersName) // a hint, like all in it
	for id := range slices.Chunk(r.saved, len(keys.Hash{})) {
		if len(id) == len(keys.Hash{}) {
			r.absent[keys.Hash(id)] = now
		}
	}
	return r
}

// update takes in who answered. Those who have only been pushed off the route
// are not absent. An absence is forgotten after keep.
func (r *presence) update(present map[keys.Hash]ring.Node, displaced func(ring.Node) bool, now time.Time, keep time.Duration) {
	for id, node := range r.present {
		if _, still := present[id]; !still && !displaced(node) {
			r.absent[id] = now
		}
	}
	r.present = present
	maps.DeleteFunc(r.absent, func(id keys.Hash, since time.Time) bool {
		_, back := present[id]
		return back || now.Sub(since)/outageDelays > keep
	})
}

// absence finds an outage where half of the holders went within one delay. It lasts
// while they trickle back, lest the first to return repair for the rest.
func (r *presence) absence(now time.Time, delay time.Duration) absence {
	if len(r.absent) == 0 || now.Sub(r.outageSeen) > delay {
		r.outage = time.Time{}
	}
	times := slices.SortedFunc(maps.Values(r.absent), time.Time.Compare)
	for last, first := 0, 0; last < len(times); last++ {
		for times[last].Sub(times[first]) > max(delay, maxInterval) {
			first++
		}
		if gone := last - first + 1; 2*gone >= min(gone+len(r.present), max(len(r.present), ring.Window)) {
			r.outage, r.outageSeen = times[last], now
		}
	}
	booting := len(times) > 0 && times[0].Equal(r.bootedAt) && now.Sub(r.bootedAt) < min(delay, bootTime)
	return absence{slices.MaxFunc(append(times, r.shiftedAt), time.Time.Compare), r.outage, booting}
}

func (r *presence) save(d disk.Disk) error {
	ids := slices.AppendSeq(slices.Collect(maps.Keys(r.present)), maps.Keys(r.absent))
	slices.SortFunc(ids, keys.Hash.Compare)
	var file []byte
	for _, id := range ids {
		file = append(file, id[:]...)
	}
	if slices.Equal(file, r.saved) {
		return nil
	}
	r.saved = file
	return disk.WriteFile(d, store.HoldersName, file)
}
