package display

import (
	"fmt"
	"io"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/units"
)

// Collection says what a collection of garbage did, or in a dry run would do.
func Collection(w io.Writer, c dhash.Collection, dryRun bool) error {
	verb, size := "Purged", units.Size(c.BytesAfter)
	if dryRun {
		verb = "Would purge"
	}
	if c.BytesAfter < c.BytesBefore {
		size += ", down from " + units.Size(c.BytesBefore)
	}
	text := fmt.Sprintf("%s %s; %d in use. Stored on %s: %s.\n", verb, units.Count(c.Purged, "block"), c.Kept, units.Count(c.Nodes, "node"), size)
	if c.Waiting > 0 {
		text += fmt.Sprintf("Unreached, but within the grace period: %s. Run cfs gc again once it has passed.\n", units.Count(c.Waiting, "block"))
	}
	_, err := io.WriteString(w, text)
	return err
}
