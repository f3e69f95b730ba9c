package doctor

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/cooperative-fs/cfs/internal/sys/escape"
)

// Table writes the findings, and under them each remedy once.
func Table(w io.Writer, r Report) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CHECK\tPEER\tRESULT\tDETAIL")
	var remedies []string
	for _, f := range r.Checks {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", f.Check, escape.Text(cmp.Or(f.Peer, "-")), f.Result, escape.Text(f.Detail))
		remedy := f.Remedy
		if f.Peer != "" {
			remedy = f.Peer + ": " + remedy
		}
		if f.Result == Failed && !slices.Contains(remedies, remedy) {
			remedies = append(remedies, remedy)
		}
	}
	if len(remedies) > 0 {
		fmt.Fprintln(table, "\nWhat to do:")
	}
	for _, remedy := range remedies {
		fmt.Fprintln(table, "  -", escape.Text(remedy))
	}
	return table.Flush()
}
