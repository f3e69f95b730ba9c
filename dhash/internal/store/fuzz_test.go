package store

import (
	"bytes"
	"log/slog"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
)

func FuzzIdentity(f *testing.F) {
	f.Add(append([]byte(identityMagic+"\x01"), bytes.Repeat([]byte{7}, 32)...), true)
	f.Fuzz(func(t *testing.T, file []byte, sealed bool) {
		if sealed {
			file = seal(bytes.Clone(file))
		}
		d, logger := disk.NewMemory(), slog.New(slog.DiscardHandler)
		must(t, disk.WriteFile(d, identityName, file))
		if first, err := loadIdentity(d, logger); err == nil {
			if second, err := loadIdentity(d, logger); err != nil || second != first {
				t.Errorf("the identity does not last: %v", err)
			}
		}
	})
}

// FuzzDatabase puts value in the index, as the checkpoint and as an entry.
func FuzzDatabase(f *testing.F) {
	f.Add(new(checkpoint).marshal())
	f.Add(appendUvarints(nil, 1, 0, 100, 3))
	d := &database{files: disk.LevelDB{Disk: disk.NewMemory()}}
	defer d.close()
	f.Fuzz(func(t *testing.T, value []byte) {
		db, err := d.handle()
		must(t, err)
		must(t, db.Put(checkpointKey, value, nil))
		must(t, db.Put(append(appendShard(nil, 0), make([]byte, 32)...), value, nil))
		if c, err := d.checkpoint(); err == nil && len(c.marshal()) > len(value) {
			t.Error("the checkpoint holds more than was written")
		}
		found := 0
		if err := d.readShard(0, func(entry) { found++ }); (err == nil) != (found == 1) {
			t.Errorf("read %d entries, %v", found, err)
		}
	})
}
