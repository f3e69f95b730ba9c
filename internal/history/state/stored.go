package state

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/cooperative-fs/cfs/keys"
)

// storedSuffix, and the start of a ring's name, end the name of a file that holds
// the last root that the ring has acknowledged to this home.
const storedSuffix = ".stored-"

func (s *Sequence) storedFile(ring keys.Hash) string {
	return fmt.Sprintf("%s%s%.16s", s.path, storedSuffix, ring)
}

// Stored returns what SetStored was last given for ring, or nil.
func (s *Sequence) Stored(ring keys.Hash) []byte {
	data, _ := os.ReadFile(s.storedFile(ring))
	return data
}

// StoredElsewhere returns what [Sequence.Stored] does for every other ring.
func (s *Sequence) StoredElsewhere(ring keys.Hash) (roots [][]byte) {
	dir := filepath.Dir(s.path)
	entries, _ := os.ReadDir(dir) // They serve only for a warning.
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if strings.HasPrefix(path, s.path+storedSuffix) && path != s.storedFile(ring) {
			data, _ := os.ReadFile(path)
			roots = append(roots, data)
		}
	}
	return roots
}

// SetStored durably keeps the signed root that ring has acknowledged.
func (s *Sequence) SetStored(ring keys.Hash, signed []byte) error {
	return replaceFile(s.storedFile(ring), signed)
}
