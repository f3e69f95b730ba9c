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
