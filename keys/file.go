package keys

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxKeyFile is well above any key, and keeps a wrong path from filling memory.
const maxKeyFile = 64 << 10

// load parses the text file at path, and names it and its kind in any error.
func load[K Public | Private | Ring | Stored](kind, path string, parse func(string) (K, error)) (key K, err error) {
	text, err := readText(path)
	if err == nil {
		key, err = parse(text)
	}
	if err != nil {
		return key, fmt.Errorf("%s %s: %w", kind, path, withoutPath(err))
	}
	return key, nil
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// readText returns a file's lines as UTF-8, without the blanks around each.
func readText(path string) (string, error) {
	text, err := readDecoded(path)
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	return strings.Join(lines, "\n"), err
}

func readDecoded(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, maxKeyFile+1))
	if err != nil {
		return "", err
	}
	if len(raw) > maxKeyFile {
		return "", errors.New("the file is too large to be a key; check the path")
	}
	return lineEnds.Replace(decodeText(raw)), nil
}

// decodeText converts UTF-16 to UTF-8 and drops a byte-order mark. Keys start
// in ASCII, so where the mark is missing a zero byte gives the order away.
func decodeText(raw []byte) string {
	var fallback transform.Transformer
	switch {
	case len(raw) < 2:
		return string(raw)
	case raw[0] == 0:
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case raw[1] == 0:
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	default:
		fallback = transform.Nop
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(fallback), raw)
	if err != nil {
		return string(raw)
	}
	return string(text)
}

// createFile durably makes a file of mode 0600 that appears whole or not at
// all. It fails with [fs.ErrExist] if path is taken.
func createFile(path string, data []byte) error {
	dir := filepath.Dir(path)
	if err := makeDirs(dir); err != nil {
		return err
	}
	temp, err := os.CreateTemp(dir, ".cfs-key-*")
	if err != nil {
		return withoutPath(err)
	}
	err = fill(temp, data)
	if err == nil {
		// Unlike a rename, a link refuses to replace what is there.
		err = os.Link(temp.Name(), path)
		if err != nil && !errors.Is(err, fs.ErrExist) {
			err = createInPlace(path, data)
		}
	}
	os.Remove(temp.Name())
	if err != nil {
		return withoutPath(err)
	}
	return syncDir(dir)
}

// createInPlace serves file systems without hard links, such as FAT. It never
// overwrites either, but a concurrent reader may find the file incomplete.
func createInPlace(path string, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	err = fill(f, data)
	if err != nil {
		os.Remove(path)
	}
	return err
}

// fill writes, syncs and closes f.
func fill(f *os.File, data []byte) error {
	defer f.Close()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.Sync()
}

// makeDirs is [os.MkdirAll], with each new directory made durable.
func makeDirs(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDirs(parent); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(parent)
}

func syncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	// Some file systems have no way to sync a directory.
	if err := f.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

// withoutPath strips the path from an error whose caller names the file itself.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
