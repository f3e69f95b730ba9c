package state

import (
	"context"
	"os"
	"path/filepath"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

func (d Dir) rootFile(key keys.Public) string { return filepath.Join(string(d), "roots", key.String()) }

// SeenRoot returns the newest root under key that a reader here has verified. A
// damaged file is as good as none: it cannot be told from an attack.
func (d Dir) SeenRoot(key keys.Public) (_ dhash.Signed, ok bool) {
	data, _ := os.ReadFile(d.rootFile(key))
	seen, err := dhash.ParseSigned(data)
	return seen, err == nil && seen.Key == key
}

// KeepRoot durably makes signed the seen root, unless that is newer.
func (d Dir) KeepRoot(ctx context.Context, signed dhash.Signed) error {
	if seen, ok := d.SeenRoot(signed.Key); ok && seen.Signature == signed.Signature {
		return nil
	}
	dir := filepath.Dir(d.rootFile(signed.Key))
	if err := d.WithReserve(func() error { return os.MkdirAll(dir, 0o700) }); err != nil {
		return err
	}
	lock, err := d.Lock(ctx, filepath.Join(dir, "lock"), nil)
	if err != nil {
		return err
	}
	defer lock.Release()
	if seen, ok := d.SeenRoot(signed.Key); ok && seen.Seq > signed.Seq {
		return nil
	}
	data, _ := signed.MarshalBinary() // never fails
	return replaceFile(d.rootFile(signed.Key), data)
}
