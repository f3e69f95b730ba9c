package repair

import (
	"errors"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
)

// FuzzHints covers the files in which repair keeps its place.
func FuzzHints(f *testing.F) {
	f.Add([]byte("2020-01-02T03:04:05Z"))
	f.Add(make([]byte, 65))
	f.Fuzz(func(t *testing.T, data []byte) {
		d, start := disk.NewMemory(), time.Now()
		if err := errors.Join(disk.WriteFile(d, store.HoldersName, data), disk.WriteFile(d, scrubName, data)); err != nil {
			t.Fatal(err)
		}
		if r := loadPresence(d, start); 32*len(r.absent) > len(data) {
			t.Errorf("%d holders in %d bytes", len(r.absent), len(data))
		}
		if to := loadScrubbed(d, time.Hour); to.Before(start.Add(-time.Hour)) || to.After(time.Now()) {
			t.Errorf("scrubbed up to %v", to)
		}
	})
}
