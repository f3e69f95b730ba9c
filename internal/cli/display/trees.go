package display

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/cooperative-fs/cfs/internal/client/trees"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// Trees writes a table of a ring's trees.
func Trees(w io.Writer, list []trees.Tree) error {
	if len(list) == 0 {
		_, err := fmt.Fprintln(w, "There are no trees.")
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "KEY\tVERSION\tKEPT\tPUBLISHED\tFILES\tSIZE\tSTORED\tNOTES")
	for _, t := range list {
		published, files, size := "-", "-", "-"
		if !t.Time.IsZero() {
			published = t.Time.Local().Format(time.DateOnly)
		}
		if t.Files != nil {
			files, size = strconv.FormatInt(*t.Files, 10), units.Size(*t.Bytes)
		}
		fmt.Fprintf(table, "%v\t%d\t%d\t%s\t%s\t%s\t%s\t%s\n", t.Key, t.Version, t.Versions, published, files, size, units.Size(t.StoredBytes), notesOn(t))
	}
	return table.Flush()
}

func notesOn(t trees.Tree) string {
	var notes []string
	if t.Private {
		notes = append(notes, "private")
	}
	if t.Withdrawn {
		notes = append(notes, "withdrawn")
	}
	if t.Branches > 1 {
		notes = append(notes, "forked")
	}
	if t.Problem != "" {
		notes = append(notes, "not all readable; see cfs check")
	}
	return strings.Join(notes, ", ")
}
