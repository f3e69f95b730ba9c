package status

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/ring"
)

func TestWidthIsAShareOfTheWholeRing(t *testing.T) {
	for want, r := range map[float64]ring.Range{
		0.25: {First: keys.Hash{0x40}, Last: keys.Hash{0x80}},
		0.75: {First: keys.Hash{0x80}, Last: keys.Hash{0x40}},
		0:    {First: keys.Hash{7}, Last: keys.Hash{7}},
		1:    ring.Alone(ring.Node{ID: keys.Hash{7}}).Ranges()[0],
	} {
		if got := Width(r); got != want {
			t.Errorf("the width of %v is %v, want %v", r, got, want)
		}
	}
}

func TestCallersShareOneAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		finds := 0
		recent := NewRecent(func() (int, time.Duration) {
			time.Sleep(time.Second)
			finds++
			return finds, time.Minute
		})
		impatient, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := recent.Get(impatient); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a caller that gave up got the error %v", err)
		}
		for want := 1; want <= 3; want++ {
			var callers sync.WaitGroup
			for i := range 50 {
				callers.Go(func() {
					time.Sleep(time.Duration(i) * time.Second / 2)
					if got, err := recent.Get(t.Context()); got != want || err != nil {
						t.Errorf("got answer %d and error %v, want answer %d", got, err, want)
					}
				})
			}
			callers.Wait()
			time.Sleep(time.Hour)
		}
	})
}
