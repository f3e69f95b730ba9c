package display

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client/publish"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

// Published sums up a publish, and names each file that it left out.
func Published(w io.Writer, r publish.Result, took time.Duration) {
	for _, o := range r.Withheld {
		fmt.Fprintln(w, escape.Text("withheld "+o.Path+": "+o.Reason))
	}
	for _, o := range r.Skipped {
		fmt.Fprintln(w, escape.Text("skipped "+o.Path+": "+o.Reason))
	}
	for _, p := range r.Profiles {
		files, bytes := p.Trace.Totals()
		fmt.Fprintf(w, "Stored the profile %q: %s of %s.\n", p.Name, units.Size(bytes), units.Count(files, "file"))
	}
	headline := fmt.Sprintf("Published version %d", r.Version)
	if r.Unchanged && len(r.Profiles) > 0 {
		headline = fmt.Sprintf("No file has changed since version %d", r.Version)
	} else if r.Unchanged {
		headline = fmt.Sprintf("Nothing has changed since version %d", r.Version)
	}
	fmt.Fprintf(w, "%s: %s, %s (%s new, compressed) in %.2f s.\n", headline,
		units.Count(r.Totals.Files, "file"), units.Size(r.Totals.Bytes), units.Size(r.NewBytes), took.Seconds())
	fmt.Fprintf(w, "The data %s.\n", survives(r.Survives))
}

func survives(losses int) string {
	if losses == 0 {
		return "survives the loss of 0 nodes: add nodes for redundancy"
	}
	return "survives the loss of any " + units.Count(losses, "node")
}

// crowded is the share of a ring's capacity from which writes may be refused.
const crowded = 0.8

// Ring writes a table of a ring's nodes.
func Ring(w io.Writer, status dhash.Status) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tADDRESS\tSTATE\tBLOCKS\tUSED\tCAPACITY")
	var used, capacity float64
	silent := 0
	for _, n := range status.Nodes {
		used, capacity = used+float64(n.Bytes), capacity+float64(n.Capacity)
		state := "unreachable\t-\t-\t-"
		if n.Reachable {
			state = fmt.Sprintf("%s\t%d\t%s\t%s", stateOf(n), n.Blocks, units.Size(n.Bytes), units.Size(n.Capacity))
		} else {
			silent++
		}
		fmt.Fprintf(table, "%.12s\t%s\t%s\n", n.ID.String(), escape.Text(cmp.Or(n.Address, "(embedded)")), state)
	}
	for _, n := range status.Missing {
		fmt.Fprintf(table, "%.12s\t%s\tmissing\t-\t-\t-\n", n.ID.String(), escape.Text(cmp.Or(n.Address, "-")))
	}
	overlay := escape.Text(status.Overlay) + " overlay"
	if status.Dimensions > 0 {
		overlay += fmt.Sprintf(" (dimensions %d, realities %d, max-peers %d)", status.Dimensions, status.Realities, status.MaxPeers)
	}
	nodes := units.Count(len(status.Nodes), "node")
	if silent > 0 {
		nodes += fmt.Sprintf(" (%d unreachable)", silent)
	}
	fmt.Fprintf(table, "\n%s, %s, %s placement. %s\n", nodes, overlay, escape.Text(status.Placement), outlook(status))
	if len(status.Missing) > 0 {
		fmt.Fprintf(table, "Missing: %s. Publishing needs a majority of all members; cfs ring forget ID drops one that is gone for good.\n", units.Count(len(status.Missing), "node"))
	}
	if slices.ContainsFunc(status.Nodes, func(n dhash.NodeStatus) bool { return n.Tended > 0 }) {
		fmt.Fprintf(table, "At the last count: %s.\n", safety(status.Nodes...))
	}
	for _, n := range status.Nodes {
		if n.Twin != "" {
			fmt.Fprintf(table, "The nodes at %s and %s have one identity, so the second is kept out of the ring: stop it, and start it again to be told what to do.\n", escape.Text(n.Address), escape.Text(n.Twin))
		}
	}
	if capacity > 0 && used/capacity >= crowded {
		fmt.Fprintf(table, "The ring is %.0f%% full: add nodes, or free space with cfs forget and cfs gc.\n", 100*used/capacity)
	}
	return table.Flush()
}

// outlook says how safe new data would be. On a ring that is full, that is not how
// safe the stored data is.
func outlook(status dhash.Status) string {
	full := 0
	for _, n := range status.Nodes {
		if n.Full {
			full++
		}
	}
	if full == 0 || full < len(status.Nodes) && status.Survives >= status.Tolerates {
		return fmt.Sprintf("New data %s.", survives(status.Survives))
	}
	return fmt.Sprintf("With %d of them full, new data is refused or is less safe; what is stored is as safe as before.", full)
}
