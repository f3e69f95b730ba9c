package display

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/cooperative-fs/cfs/internal/client/check"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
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
	if r.Versions > 1 {
		fmt.Fprintf(w, "All %d kept versions, up to version %d, and their history have %s.\n", r.Versions, r.Version, units.Count(r.Blocks, "block"))
	} else {
		fmt.Fprintf(w, "Version %d has %s.\n", r.Version, units.Count(r.Blocks, "block"))
	}
	for _, count := range slices.Sorted(maps.Keys(r.Fragments)) {
		fmt.Fprintf(w, "  %s: %s\n", units.Count(count, "verified fragment"), units.Count(r.Fragments[count], "block"))
	}
	if r.Root.Held < r.Root.Wanted {
		fmt.Fprintf(w, "The root is on %s, and should be on %d; --repair copies it.\n", units.Count(r.Root.Held, "node"), r.Root.Wanted)
	} else if r.Root.Held > 0 {
		fmt.Fprintf(w, "The root is on %s.\n", units.Count(r.Root.Held, "node"))
	}
	fmt.Fprint(w, forked(r.Branches))
	if r.Root.Repaired > 0 {
		fmt.Fprintf(w, "Gave the root to %s.\n", units.Count(r.Root.Repaired, "node"))
	}
	if r.Repaired > 0 {
		fmt.Fprintf(w, "Repaired %s.\n", units.Count(r.Repaired, "block"))
	}
	if r.False > 0 {
		fmt.Fprintf(w, "Found %s; --repair replaces them.\n", units.Count(r.False, "false fragment"))
	}
	for _, d := range r.Damaged {
		fmt.Fprintf(w, "Version %s is damaged:\n", Tagged(d.Version, d.Tags))
		for _, path := range d.Unreadable {
			fmt.Fprintln(w, "unreadable", escape.Text(path))
		}
	}
	for _, why := range r.HistoryErrors {
		fmt.Fprintf(w, "Cannot %s.\n", escape.Text(why))
	}
	if r.Partial {
		fmt.Fprintln(w, "More paths may be unreadable; there are too many to go through.")
	}
	if len(r.LeftOut) > 0 {
		fmt.Fprintf(w, "Not checked: %s.\n", escape.Text(strings.Join(r.LeftOut, "; ")))
	}
	if len(r.Damaged)+len(r.HistoryErrors) == 0 {
		fmt.Fprintf(w, "The data %s.\n", survives(r.Survives))
	}
	return w.Flush()
}

// Tagged names a version by its number and its tags.
func Tagged(version uint64, tags []string) string {
	if len(tags) == 0 {
		return strconv.FormatUint(version, 10)
	}
	return fmt.Sprintf("%d (%s)", version, strings.Join(tags, ", "))
}

// forked returns a line that tells of a fork, if there is one.
func forked(branches int) string {
	if branches < 2 {
		return ""
	}
	return fmt.Sprintf("The history has forked into %d branches. All are kept, and the next publish joins them.\n", branches)
}
