package pin

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

func FuzzPack(f *testing.F) {
	dir, block := f.TempDir(), keys.NewBlock([]byte("pinned"))
	path := filepath.Join(dir, "pack")
	w, err := newPackWriter(dir)
	if err != nil {
		f.Fatal(err)
	}
	defer w.close()
	err = errors.Join(w.add(block), w.finish(path, &Info{Target: Target{Key: keys.PrivateFromSeed([32]byte{1}).Public(), Path: "a\xff"}}))
	whole, readErr := os.ReadFile(path)
	if err := errors.Join(err, readErr); err != nil {
		f.Fatal(err)
	}
	f.Add(whole)
	f.Add([]byte(magic))
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		p, err := openPack(path)
		if err != nil {
			return
		}
		defer p.file.Close()
		if got, ok := p.get(block.Key()); len(p.index) > len(data) || ok && string(got.Bytes()) != "pinned" {
			t.Errorf("got %q through an index of %d bytes", got.Bytes(), len(p.index))
		}
	})
}
