package page

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// A fakeRing counts the calls that would go to other nodes. Its first node is the page's.
type fakeRing struct {
	nodes []dhash.NodeStatus
	err   error
	calls atomic.Int64
}

func newFakeRing() *fakeRing {
	r := new(fakeRing)
	for i, address := range []string{"a:1", "b:1", "c:1"} {
		r.nodes = append(r.nodes, dhash.NodeStatus{ID: keys.Hash{byte(i)}, Address: address, Reachable: true})
	}
	return r
}

func (r *fakeRing) Status(context.Context) (dhash.Status, error) {
	r.calls.Add(int64(len(r.nodes) - 1))
	return dhash.Status{Nodes: r.nodes}, r.err
}

func (r *fakeRing) Inspect(_ context.Context, address string) (dhash.Inspection, error) {
	if address != "" {
		r.calls.Add(1)
	}
	at := slices.IndexFunc(r.nodes, func(n dhash.NodeStatus) bool { return n.Address == address })
	return dhash.Inspection{NodeStatus: r.nodes[max(at, 0)]}, nil
}

// watch returns a function that gets a snapshot as the page would.
func watch(t *testing.T, r Ring) func() snapshot {
	mux := http.NewServeMux()
	Register(t.Context(), mux, r, func(context.Context) error { return nil })
	return func() (snap snapshot) {
		reply := httptest.NewRecorder()
		mux.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/page/snapshot", nil))
		if err := json.Unmarshal(reply.Body.Bytes(), &snap); err != nil {
			t.Errorf("%v in %q", err, reply.Body)
		}
		return snap
	}
}

func TestViewersDoNotMultiplyCalls(t *testing.T) {
	const snapshots, callsEach = 10, 4
	for viewers, want := range map[int]int64{0: 0, 1: snapshots * callsEach, 50: snapshots * callsEach} {
		synctest.Test(t, func(t *testing.T) {
			r := newFakeRing()
			look := watch(t, r)
			var all sync.WaitGroup
			for range viewers {
				all.Go(func() {
					for range 2 * snapshots {
						look()
						time.Sleep(minLife / 2)
					}
				})
			}
			time.Sleep(snapshots * minLife)
			all.Wait()
			if got := r.calls.Load(); got != want {
				t.Errorf("%d viewers caused %d calls, want %d", viewers, got, want)
			}
		})
	}
}

func TestSnapshotsFollowTheRing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newFakeRing()
		r.nodes[2].SentBytes = 1 << 30
		look := watch(t, r)
		look()

		time.Sleep(10 * time.Second)
		r.nodes[0].SentBytes, r.nodes[2].SentBytes = 5000, 0 // The last has restarted.
		r.nodes = slices.Delete(r.nodes, 1, 2)
		snap := look()
		if len(snap.History) != 1 || snap.History[0].Sent != 500 {
			t.Errorf("5000 bytes in 10 s gave the history %+v", snap.History)
		}
		if len(snap.Nodes) != 3 || !snap.Nodes[1].Gone || snap.Nodes[1].Reachable {
			t.Errorf("the second node is not shown as gone: %+v", snap.Nodes)
		}

		time.Sleep(mournFor)
		snap = look()
		if len(snap.Nodes) != 2 || len(snap.History) != 0 {
			t.Errorf("much later there are still %d nodes and the history %+v", len(snap.Nodes), snap.History)
		}

		time.Sleep(minLife)
		r.err = errors.New("cut off")
		if failed := look(); failed.Problem != "cut off" || !failed.Stale || failed.Time != snap.Time {
			t.Errorf("a failed snapshot gave %+v", failed)
		}
	})
}

func TestFlattenKeepsTheDistancesOfAPlane(t *testing.T) {
	apart := func(a, b point) float64 { return math.Hypot(a[0]-b[0], a[1]-b[1]) }
	random := rand.New(rand.NewPCG(2, 2))
	// Beyond the landmarks it is only as good as they are typical.
	for _, c := range []struct {
		n         int
		tolerance float64
	}{{0, 0}, {1, 0}, {2, 0.01}, {30, 0.01}, {400, 15}} {
		truth := make([]point, c.n)
		for i := range truth {
			truth[i] = point{150 * random.Float64(), 60 * random.Float64()}
		}
		got := flatten(c.n, func(a, b int) float64 { return apart(truth[a], truth[b]) })
		for a := range truth {
			for b := range a + 1 {
				if miss := math.Abs(apart(got[a], got[b]) - apart(truth[a], truth[b])); !(miss <= c.tolerance) {
					t.Fatalf("of %d points, the distance from %d to %d is off by %v", c.n, a, b, miss)
				}
			}
		}
	}
}
