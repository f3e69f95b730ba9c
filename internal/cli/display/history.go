package display

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home/pin"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
	"github.com/cooperative-fs/cfs/merkle"
)

// Log writes a table of versions.
func Log(w io.Writer, log client.Log) error {
	if log.Withdrawn {
		if _, err := fmt.Fprintln(w, "The publisher has withdrawn this tree."); err != nil || len(log.Versions) == 0 {
			return err
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "VERSION\tTIME\tFILES\tSIZE\tTAGS")
	for _, v := range log.Versions {
		size := "private\t-"
		if v.Files != nil {
			size = fmt.Sprintf("%d\t%s", *v.Files, units.Size(*v.Bytes))
		}
		remarks := v.Tags
		if v.Forked {
			remarks = append(slices.Clip(remarks), "(other branch)")
		}
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\n", v.Version, v.Time.Local().Format(time.DateTime), size, strings.Join(remarks, " "))
	}
	if log.Branches > 1 {
		fmt.Fprintf(table, "The history has forked into %d branches. All are kept, and the next publish joins them.\n", log.Branches)
	}
	for _, note := range log.Notes {
		fmt.Fprintf(table, "Note: %s.\n", escape.Text(note))
	}
	if log.Keep > 0 {
		fmt.Fprintf(table, "Publishing keeps the newest %d, and those with a tag.\n", log.Keep)
	}
	if !log.Expires.IsZero() {
		fmt.Fprintf(table, "Readers accept the newest until %s.\n", log.Expires.Local().Format(time.DateTime))
	}
	return table.Flush()
}

var changeLetters = map[merkle.ChangeKind]string{merkle.Added: "A", merkle.Removed: "D", merkle.Modified: "M", merkle.Touched: "T"}

// Change writes one line of a comparison.
func Change(w io.Writer, c merkle.Change) error {
	_, err := fmt.Fprintln(w, changeLetters[c.Kind], escape.Text(c.Path))
	return err
}

// Pins writes a table of pins.
func Pins(w io.Writer, pins []pin.Info) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PINNED\tVERSION\tSIZE")
	for _, p := range pins {
		fmt.Fprintf(table, "%s\t%d\t%s\n", escape.Text(p.String()), p.Version, units.Size(p.Bytes))
	}
	return table.Flush()
}
