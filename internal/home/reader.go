package home

import (
	"context"
	"os"
	"path/filepath"

	"github.com/cooperative-fs/cfs/keys"
)

func (h Home) rootFile(key keys.Public) string { return filepath.Join(h.data, "roots", key.String()) }

// SeenRoot returns the newest signed root under key that a reader here has
// verified, or nil.
func (h Home) SeenRoot(key keys.Public) []byte {
	data, _ := os.ReadFile(h.rootFile(key))
	return data
}

// KeepRoot durably makes signed the seen root, if it supersedes the one that is.
func (h Home) KeepRoot(ctx context.Context, key keys.Public, signed []byte, supersedes func(kept []byte) bool) error {
	dir := filepath.Dir(h.rootFile(key))
	if err := h.WithReserve(func() error { return os.MkdirAll(dir, 0o700) }); err != nil {
		return err
	}
	lock, err := h.Lock(ctx, filepath.Join(dir, "lock"), nil)
	if err != nil {
		return err
	}
	defer lock.Release()
	if !supersedes(h.SeenRoot(key)) {
		return nil
	}
	return replaceFile(h.rootFile(key), signed)
}
