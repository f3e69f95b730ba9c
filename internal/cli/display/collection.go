package display

import (
	"bufio"
	"fmt"
	"io"

	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// Collection says what a collection of garbage did, or in a dry run would do.
func Collection(w io.Writer, c gc.Outcome, dryRun bool) error {
	verb, size := "Purged", units.Size(c.BytesAfter)
	if dryRun {
		verb = "Would purge"
	}
	if c.BytesAfter < c.BytesBefore {
		size += ", down from " + units.Size(c.BytesBefore)
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "%s %s; %d in use. Stored on %s: %s.\n", verb, units.Count(c.Purged, "block"), c.Kept, units.Count(c.Nodes, "node"), size)
	if c.Waiting > 0 {
		fmt.Fprintf(out, "Unreached, but within the grace period: %s. Run cfs gc again once it has passed.\n", units.Count(c.Waiting, "block"))
	}
	for _, d := range c.Damaged {
		fmt.Fprintf(out, "Damaged for good: %v. All of it that can be listed is kept; what lies beneath its lost blocks counts as unreached.\n", d.Key)
	}
	if len(c.Damaged) > 0 {
		fmt.Fprintln(out, "cfs check names what is lost. cfs copy restores it from a backup; cfs ring remove drops a tree that nobody wants.")
	}
	return out.Flush()
}
