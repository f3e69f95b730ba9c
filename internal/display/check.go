package display

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"unicode/utf16"

	"github.com/cooperative-fs/cfs/internal/check"
	"github.com/cooperative-fs/cfs/internal/units"
)

// JSON writes value for a script.
func JSON[T any](w io.Writer, value T) error {
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	// Package json leaves alone some characters that command a terminal.
	out := bufio.NewWriter(w)
	for _, r := range string(text) + "\n" {
		if r == '\n' || strconv.IsGraphic(r) {
			_, _ = out.WriteRune(r) // Flush reports it
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(out, `\u%04x`, unit)
		}
	}
	return out.Flush()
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
	if r.Partial {
		fmt.Fprintln(w, "More paths may be unreadable; there are too many to go through.")
	}
	if len(r.Unreadable) == 0 {
		fmt.Fprintf(w, "The data %s.\n", survives(r.Survives))
	}
	return w.Flush()
}
