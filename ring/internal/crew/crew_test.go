package crew

import (
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/ring/internal/entry"
)

func TestFavoursAreBoundedAndEndWithTheCrew(t *testing.T) {
	c, ctx := New()
	for i := range maxFavours {
		if err := c.GoFavour(func() { <-ctx.Done() }); err != nil {
			t.Fatalf("favour %d: %v", i, err)
		}
	}
	if _, err := c.Favour(func() ([]byte, error) { return nil, nil }); !errors.Is(err, entry.ErrBusy) {
		t.Errorf("one too many: %v", err)
	}
	c.Stop()
	c.Wait()
	if err := c.GoFavour(func() { t.Error("work began after Stop") }); !errors.Is(err, entry.ErrLeft) {
		t.Errorf("after Stop: %v", err)
	}
	c.Wait()
}
