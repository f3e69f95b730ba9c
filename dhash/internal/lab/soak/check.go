package soak

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/holder"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/place"
	"github.com/cooperative-fs/cfs/dhash/internal/quorum"
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

// The checks look into nodes and send nothing, so they cannot help the ring. They
// rely on what [ring.Overlay] promises, and on no one overlay's geometry.

// patience is how long a ring may take to put itself right.
const patience = 15 * time.Minute

func (r *run) await(what string, check func() error) {
	start := time.Now()
	for err := check(); err != nil; err = check() {
		if time.Since(start) > patience {
			r.t.Fatalf("after %v %s: %v", patience, what, err)
		}
		time.Sleep(max(500*time.Millisecond, time.Since(start)/10))
	}
}

// routes returns the holders at each location that keys of a kind must have.
// It fails if any other member has the key.
func (r *run) routes(kind store.Kind, key keys.Hash, has func(*sim.Host) bool) (routes [][]*sim.Host, _ error) {
	members, count := r.Members(), 1
	if len(members) > ring.Window && holder.Everywhere(members[0].Overlay, kind) {
		count = ring.Locations
	}
	for location := range count {
		hosts, err := r.holders(location, key)
		if err != nil {
			return nil, err
		}
		routes = append(routes, hosts)
	}
	for _, h := range members {
		if has(h) && !slices.Contains(slices.Concat(routes...), h) {
			return nil, fmt.Errorf("key %v is misplaced on host %d", key, h.Index)
		}
	}
	return routes, nil
}

// holders returns key's route at a location as its one owner knows it, if the route is sound.
func (r *run) holders(location int, key keys.Hash) ([]*sim.Host, error) {
	owners := slices.DeleteFunc(r.Members(), func(h *sim.Host) bool {
		return !slices.ContainsFunc(h.At(location).Ranges(), func(own ring.Range) bool { return own.Contains(key) })
	})
	if len(owners) != 1 {
		return nil, fmt.Errorf("key %v is owned by %v", key, indexes(owners))
	}
	return r.RouteOf(owners[0], location, key)
}

func (r *run) checkRing() error {
	err := r.CheckRoutes()
	for i, b := range r.blocks {
		if err == nil && r.owes(b.promise) {
			err = r.checkBlock(i, b.Key())
		}
	}
	for _, o := range r.roots {
		err = cmp.Or(err, r.checkRoot(o))
	}
	return err
}

// checkBlock wants full redundancy on each route, and nothing off them.
func (r *run) checkBlock(number int, key keys.Hash) error {
	mask := func(h *sim.Host) uint64 {
		infos, err := h.Store.Stat([]keys.Hash{key})
		r.Must(err)
		return infos[0].Mask
	}
	routes, err := r.routes(store.Content, key, func(h *sim.Host) bool { return mask(h) != 0 })
	for _, hosts := range routes {
		layout := make([]uint64, len(hosts))
		for i, h := range hosts {
			layout[i] = mask(h)
		}
		if goal := place.Full(len(hosts)); place.Distinct(layout) < goal.Fragments || place.Survives(layout) < goal.Survives {
			return fmt.Errorf("block %d has %d fragments and survives %d losses, not %v: %x on %v",
				number, place.Distinct(layout), place.Survives(layout), goal, layout, indexes(hosts))
		}
	}
	return err
}

// checkRoot wants one version, no older than is owed, on the first 14 holders of
// each route, no other on the rest, and none off the routes.
func (r *run) checkRoot(o *root) error {
	key := o.owner.Public().Hash()
	routes, err := r.routes(store.Signed, key, func(h *sim.Host) bool { return r.version(h, key) != 0 })
	if err != nil {
		return err
	}
	want := r.version(routes[0][0], key)
	if int(want) <= r.owed(o) {
		return fmt.Errorf("root %v has lost number %d", o.owner.Public(), r.owed(o))
	}
	for _, hosts := range routes {
		for position, h := range hosts {
			if got := r.version(h, key); got != want && (position < erasure.Kept || got != 0) {
				return fmt.Errorf("root %v has version %d on host %d and %d on host %d", o.owner.Public(), want, routes[0][0].Index, got, h.Index)
			}
		}
	}
	return nil
}

// version returns that of a host's copy of a root, or zero.
func (r *run) version(h *sim.Host, key keys.Hash) uint64 {
	raw, err := h.Store.Signed(key)
	if r.Must(err); raw == nil {
		return 0
	}
	b, err := signed.Parse(raw)
	r.Must(err)
	return b.Version()
}

// readAll has a new reader fetch all that is owed, at the first try.
func (r *run) readAll() {
	reader := r.Reader()
	defer r.Stop(reader)
	for i, b := range r.blocks {
		if !r.owes(b.promise) {
			continue
		}
		got, err := reader.Fetcher.Get(r.t.Context(), []keys.Hash{b.Key()})
		if err != nil || !bytes.Equal(got[0].Bytes(), b.Bytes()) {
			r.t.Fatalf("block %d is not read back: error %v", i, err)
		}
	}
	for _, o := range r.roots {
		got, err := quorum.Get(r.t.Context(), reader.Overlay, &reader.Client, o.owner.Public())
		if owed := r.owed(o); owed >= 0 && (err != nil || !o.wrote(got) || int(got.Seq) < owed) {
			r.t.Fatalf("root %v is read as number %d, not %d or later: error %v", o.owner.Public(), got.Seq, owed, err)
		}
	}
}
