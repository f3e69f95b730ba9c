package state

import (
	"os"
	"path/filepath"
)

// replaceFile leaves the old contents or the new, whenever the power fails. The
// caller must be the only writer of path, which lies in one of the folders of a
// [Dir]. It works on a full disk.
func replaceFile(path string, data []byte) error {
	d := Dir(filepath.Dir(filepath.Dir(path)))
	return d.WithReserve(func() error { return writeAndRename(path, data) })
}

func writeAndRename(path string, data []byte) error {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if _, err := file.Write(data); err != nil {
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
