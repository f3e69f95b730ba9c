package plan

import (
	"fmt"
	"io"
	"text/tabwriter"

	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// WriteTable writes the estimate for people.
func (e Estimate) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Stored on each node\t%s\n", units.Size(int64(min(e.BytesPerNode, 0x1p63-1024))))
	fmt.Fprintf(table, "Survives the loss of\t%s at once\n", units.Count(e.Survives, "node"))
	if e.Survives > 0 {
		fmt.Fprintf(table, "Repair of one failure\t%s\n", span(e.RepairSeconds))
		fmt.Fprintf(table, "Repair in the long run\t%.4g%% of the bandwidth\n", 100*e.RepairLoad)
	}
	fmt.Fprintf(table, "Chance of losing a given block\t%.2g in a year\n", e.BlockLoss)
	fmt.Fprintf(table, "Chance of losing any data\t%.2g in a year\n", e.AnyLoss)
	verdict := "yes"
	if e.Survives == 0 {
		verdict = "no: there is nothing to repair from; add a node"
	} else if !e.Feasible {
		verdict = "no: disks fail faster than they are repaired; add nodes or bandwidth"
	}
	fmt.Fprintf(table, "Feasible\t%s\n", verdict)
	return table.Flush()
}

// span takes seconds, since a hopeless repair outlasts a time.Duration.
func span(seconds float64) string {
	switch hours := seconds / 3600; {
	case hours < 2:
		return fmt.Sprintf("%.1f minutes", seconds/60)
	case hours < 48:
		return fmt.Sprintf("%.1f hours", hours)
	default:
		return fmt.Sprintf("%.1f days", hours/24)
	}
}
