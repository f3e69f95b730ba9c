package node_test

import (
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/erasure"
	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
)

// A zone transfer pushes a holder off a route, and it hands its fragment on. If a crash
// brings it back before it has dropped its own, two holders have that fragment, and
// repair gives one of them a second.
func TestRepairEndsWholeWhereTwoHoldersShareAFragment(t *testing.T) {
	keep(t, 16, 20, prompt, func(_ *testing.T, k *kept) {
		hosts := map[keys.Hash]*sim.Host{}
		for _, h := range k.Members() {
			hosts[h.Client.Self] = h
		}
		for _, key := range k.list {
			route, _ := k.Members()[0].Overlay.Cached(key)
			giver, taker := hosts[route.Nodes[0].ID], hosts[route.Nodes[erasure.Kept].ID]
			k.Must(giver.Store.Read([]keys.Hash{key}, func(_ int, r store.Record) { k.Must(taker.Store.Put([]store.Record{r})) }))
		}
		k.Crash(k.Members()[0])
		k.waitWhole()
		k.readAll()
	})
}
