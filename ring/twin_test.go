package ring_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/ring"
)

func twinsOf(p *process) (addrs []netip.AddrPort) {
	for _, l := range p.Links() {
		if l.Role == ring.TwinRole {
			addrs = append(addrs, l.Addr)
		}
	}
	return addrs
}

func (w *world) namesTwins(err error, hosts ...int) {
	w.Helper()
	for _, host := range hosts {
		if !errors.Is(err, ring.ErrTwin) || !strings.Contains(fmt.Sprint(err), address(host).String()) {
			w.Errorf("the error does not name the twin on host %d: %v", host, err)
		}
	}
}

func TestTwinIsRefusedBeforeItDisplacesAnyone(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(5)
		for i, advertise := range []netip.AddrPort{{}, address(3)} {
			opts := ring.Options{Identity: identity(3), Peers: throughFirst(0), Advertise: advertise, Memory: w.at(3).Memory()}
			_, err := w.open(w.listen(address(30+i)), w.key, opts)
			w.namesTwins(err, 3, 30+i)
			w.holdsStill(10 * time.Second)
		}
	})
}

func TestLaterTwinLeavesWhenTheyMeet(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(5)
		original, others := w.at(3), w.members()
		ousted := make(chan error, 1)
		// It is among its own peers, and so starts alone while it is cut off.
		w.net.Partition(hostsOf(others), []netip.Addr{address(30).Addr()})
		clone, err := w.open(w.listen(address(30)), w.key, ring.Options{
			Identity: identity(3), Peers: []netip.AddrPort{address(1), address(30)}, Ousted: func(err error) { ousted <- err },
		})
		if err != nil {
			w.Fatal(err)
		}
		w.net.Heal()
		select {
		case err := <-ousted:
			w.namesTwins(err, 3, 30)
		case <-time.After(time.Minute):
			w.Fatal("the later twin is still in the ring")
		}
		w.settles(5*time.Second, others)
		for range 100 {
			time.Sleep(200 * time.Millisecond)
			w.settles(0, others)
		}
		for p, host := range map[*process]int{original: 30, w.at(1): 30, clone: 3} {
			if got := twinsOf(p); !slices.Equal(got, []netip.AddrPort{address(host)}) {
				w.Errorf("%s names the twins %v, not host %d", p.ep.Addr(), got, host)
			}
		}
		if len(clone.Ranges()) > 0 {
			w.Error("the later twin still looks after keys")
		}

		w.stop(clone)
		w.holdsStill(10 * time.Second)
		if slices.ContainsFunc(others, func(p *process) bool { return len(twinsOf(p)) > 0 }) {
			w.Error("a twin is still named after it has stopped")
		}
	})
}

func TestNodeThatMovesIsNoTwin(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(5)
		w.crash(w.at(3))
		w.member(30, 3, address(1)) // Another node has the old address.
		w.member(3, 31, address(1))
		for range 50 {
			time.Sleep(100 * time.Millisecond)
			if slices.ContainsFunc(w.members(), func(p *process) bool { return len(twinsOf(p)) > 0 }) {
				w.Fatal("a twin is named")
			}
		}
		w.settles(10 * time.Second)
	})
}
