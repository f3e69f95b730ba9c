package display

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// Profiles writes a table of start-up profiles.
func Profiles(w io.Writer, profiles []client.Profile) error {
	if len(profiles) == 0 {
		_, err := fmt.Fprintln(w, "This version has no profiles. cfs-publish --profile records one.")
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NUMBER\tFILES\tREADS\tNAME")
	for _, p := range profiles {
		fmt.Fprintf(table, "%d\t%d\t%s\t%s\n", p.Number, p.Files, units.Size(p.Bytes), escape.Text(p.Name))
	}
	return table.Flush()
}
