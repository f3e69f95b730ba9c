package display

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client/status"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
)

func stateOf(n dhash.NodeStatus) string {
	if n.Full {
		return "full"
	}
	return "up"
}

// safety says how safe the blocks are that some nodes look after.
func safety(nodes ...dhash.NodeStatus) string {
	var tended, short, unreadable int64
	weakest := -1
	for _, n := range nodes {
		tended, short, unreadable = tended+n.Tended, short+n.Short, unreadable+n.Unreadable
		if n.Tended > n.Unreadable && (weakest < 0 || n.Weakest < weakest) {
			weakest = n.Weakest
		}
	}
	text := units.Count(tended, "block")
	if short > 0 {
		text += ", " + units.Count(short, "block") + " awaiting repair"
	}
	if unreadable > 0 {
		text += ", " + units.Count(unreadable, "block") + " out of reach"
	}
	if weakest >= 0 {
		text += "; the least safe survives the loss of " + units.Count(weakest, "node")
	}
	return text
}

// Node writes a node's figures and its routing table.
func Node(w io.Writer, n status.Node) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Node\t%v\n", n.ID)
	fmt.Fprintf(table, "Address\t%s\n", escape.Text(n.Address))
	fmt.Fprintf(table, "State\t%s\n", stateOf(n.NodeStatus))
	fmt.Fprintf(table, "Store\t%s of %s, %s\n", units.Size(n.Bytes), units.Size(n.Capacity), units.Count(n.Blocks, "block"))
	fmt.Fprintf(table, "Keys\tfirst holder of %.1f%%\n", 100*n.Share)
	fmt.Fprintf(table, "Tends\tat the last count, %s\n", safety(n.NodeStatus))
	fmt.Fprintf(table, "Repair\t%s mended, %s moved\n", units.Count(n.Repaired, "block"), units.Size(n.RepairBytes))
	if n.LostRecords > 0 {
		fmt.Fprintf(table, "Lost\t%s missing or damaged in its store since it started\n", units.Count(n.LostRecords, "record"))
	}
	fmt.Fprintf(table, "Traffic\t%s received, %s sent\n", units.Size(n.ReceivedBytes), units.Size(n.SentBytes))
	links(table, n.Links)
	return table.Flush()
}

// Mount writes a mount's figures and the nodes that it knows.
func Mount(w io.Writer, m status.Mount) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Tree\t%s\n", escape.Text(strings.TrimSuffix(m.Key.String()+"@"+m.Selector, "@")))
	fmt.Fprintf(table, "Version\t%d, published %s\n", m.Version, m.Time.Local().Format(time.DateTime))
	fmt.Fprintf(table, "Health\t%s\n", escape.Text(cmp.Or(m.Problem, "ok")))
	fmt.Fprintf(table, "Cache\t%s of %s\n", units.Size(m.CacheBytes), units.Size(m.CacheSize))
	hitRate := "no reads yet"
	if reads := m.CacheHits + m.CacheMisses; reads > 0 {
		hitRate = fmt.Sprintf("%.1f%% of %s", 100*float64(m.CacheHits)/float64(reads), units.Count(reads, "block"))
	}
	fmt.Fprintf(table, "Hit rate\t%s\n", hitRate)
	guesses := "off"
	if m.Prefetch {
		guesses = fmt.Sprintf("%s guessed, of which %s used", units.Size(m.GuessedBytes), units.Size(m.GuessedUsedBytes))
	}
	fmt.Fprintf(table, "Prefetch\t%s\n", guesses)
	fmt.Fprintf(table, "Traffic\t%s received, %s sent\n", units.Size(m.ReceivedBytes), units.Size(m.SentBytes))
	if m.HTTP != "" {
		fmt.Fprintf(table, "HTTP\t%s\n", escape.Text(m.HTTP))
	}
	links(table, m.Peers)
	return table.Flush()
}

func links(table io.Writer, links []status.Link) {
	if len(links) > 0 {
		fmt.Fprintln(table, "\nROLE\tNODE\tADDRESS\tROUND TRIP")
	}
	for _, l := range links {
		trip := fmt.Sprintf("%.1f ms", 1000*l.RTTSeconds)
		if l.Silent {
			trip = "silent"
		}
		fmt.Fprintf(table, "%s\t%.12s\t%s\t%s\n", escape.Text(l.Role), l.ID.String(), escape.Text(l.Address), trip)
	}
}
