package mount

import (
	"errors"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/client/status"
	"github.com/cooperative-fs/cfs/merkle"
)

func TestFailedSwitchCountsOnlyWhileOneIsDue(t *testing.T) {
	stuck, silent := errors.New("cannot switch"), errors.New("no answer")
	for offered, want := range map[offer]error{{version: 2}: stuck, {version: 1}: nil, {err: silent}: silent} {
		w := &watch{probe: status.NewRecent(func() (offer, time.Duration) { return offered, 0 })}
		w.shown.Store(&merkle.Root{Version: 1})
		w.stuck.Store(&stuck)
		if got := w.Health(t.Context()); !errors.Is(got, want) {
			t.Errorf("offered %+v: got %v, want %v", offered, got, want)
		}
	}
}
