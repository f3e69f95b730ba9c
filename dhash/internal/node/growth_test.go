//go:build !race

package node_test

import (
	"slices"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/store"
)

func TestFragmentsFollowTheirRoute(t *testing.T) {
	keep(t, 1, 60, prompt, func(_ *testing.T, k *kept) {
		first := k.Hosts[0]
		k.Grow(44)
		k.readAll()
		k.waitWhole()
		k.Until("the first node has let go of its misplaced fragments", 5*time.Minute, func() bool {
			items, err := first.Store.List(nil, store.Content, store.Everything, len(k.list))
			return err == nil && !slices.ContainsFunc(items, func(i store.Item) bool { return !first.Overlay.Covers(i.Key) })
		})
		k.Crash(first)
		k.readAll()
	})
}
