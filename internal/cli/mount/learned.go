package mount

import (
	"encoding/binary"
	"os"
	"path/filepath"

	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A learnedFile lies in the cache, and holds what mounts of one tree have read: the
// number of a version (8 bytes), then a profile. It foretells what the next version is
// needed for. It is a hint, so every failure is ignored. The empty path is no file.
type learnedFile string

// learnedFileOf gives a private tree none, since the cache holds no name of one in clear.
func learnedFileOf(s home.Settings, key keys.Public, root merkle.Root) learnedFile {
	if root.IsPrivate() || s.CacheSize == 0 || len(s.Peers) == 0 {
		return ""
	}
	return learnedFile(filepath.Join(s.Home.CacheDir(), "learned-"+key.String()))
}

func (f learnedFile) read() (version uint64, profile []byte) {
	data, _ := os.ReadFile(string(f))
	if len(data) < 8 {
		return 0, nil
	}
	return binary.BigEndian.Uint64(data), data[8:]
}

// load returns nothing for the version that was read, whose blocks are in the cache.
func (f learnedFile) load(version uint64) []byte {
	if read, profile := f.read(); read != version {
		return profile
	}
	return nil
}

// save keeps an earlier profile in place of one that is much shorter: a look around
// should not undo what a program has taught.
func (f learnedFile) save(version uint64, profile []byte) {
	if _, earlier := f.read(); f == "" || len(profile) < len(earlier)/2 {
		return
	}
	draft, err := os.CreateTemp(filepath.Dir(string(f)), "learning-")
	if err != nil {
		return
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(append(binary.BigEndian.AppendUint64(nil, version), profile...))
	if draft.Close() == nil && err == nil {
		_ = os.Rename(draft.Name(), string(f))
	}
}
