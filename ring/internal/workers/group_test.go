package workers

import (
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/ring/internal/entry"
)

func TestForwardsAreBoundedAndEndWithTheGroup(t *testing.T) {
	c, ctx := New()
	for i := range maxForwards {
		if err := c.GoForward(func() { <-ctx.Done() }); err != nil {
			t.Fatalf("forward %d: %v", i, err)
		}
	}
	if _, err := c.Forward(func() ([]byte, error) { return nil, nil }); !errors.Is(err, entry.ErrBusy) {
		t.Errorf("one too many: %v", err)
	}
	c.Stop()
	c.Wait()
	if err := c.GoForward(func() { t.Error("work began after Stop") }); !errors.Is(err, entry.ErrLeft) {
		t.Errorf("after Stop: %v", err)
	}
	c.Wait()
}
