package display

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/cooperative-fs/cfs/internal/check"
	"github.com/cooperative-fs/cfs/internal/units"
)

// JSON writes value for a script.
func JSON[T any](w io.Writer, value T) error {
	out := json.NewEncoder(w)
	out.SetIndent("", "  ")
	return out.Encode(value)
}

// Checked sums up a check.
func Checked(to io.Writer, r check.Report) error {
	w := bufio.NewWriter(to)
	fmt.Fprintf(w, "Version %d has %s.\n", r.Version, units.Count(r.Blocks, "block"))
	for _, count := range slices.Sorted(maps.Keys(r.Fragments)) {
		fmt.Fprintf(w, "  %s: %s\n", units.Count(count, "verified fragment"), units.Count(r.Fragments[count], "block"))
	}
	if r.Repaired > 0 {
		fmt.Fprintf(w, "Repaired %s.\n", units.Count(r.Repaired, "block"))
	}
	if r.False > 0 {
		fmt.Fprintf(w, "Found %s; --repair replaces them.\n", units.Count(r.False, "false fragment"))
	}
	for _, path := range r.Unreadable {
		fmt.Fprintln(w, "unreadable", Escape(path))
	}
	if len(r.Unreadable) == 0 {
		fmt.Fprintf(w, "The data %s.\n", survives(r.Survives))
	}
	return w.Flush()
}
