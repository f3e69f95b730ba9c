package display

import (
	"fmt"
	"io"

	"github.com/cooperative-fs/cfs/internal/client/backup"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// Copied sums up a copy.
func Copied(w io.Writer, r backup.Result) error {
	sent := fmt.Sprintf("%s new, %s", units.Count(r.NewBlocks, "block"), units.Size(r.NewBytes))
	text := fmt.Sprintf("Copied version %d and its history: %s.\n", r.Version, sent)
	if r.Ahead {
		text = fmt.Sprintf("The destination has a newer root, at version %d, and keeps it. Copied the blocks of version %d and its history: %s.\n", r.Newest, r.Version, sent)
	}
	text += forked(r.Branches)
	if r.Survives > 0 {
		text += fmt.Sprintf("The copy %s.\n", survives(r.Survives))
	}
	_, err := io.WriteString(w, text)
	return err
}
