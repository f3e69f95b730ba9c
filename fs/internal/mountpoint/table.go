package mountpoint

import (
	"slices"
	"strings"
)

// A mount is one line of the kernel's mount table.
type mount struct {
	device string // major:minor
	fsType string
}

// topmost finds the mount that is visible at path in a table in the form of
// /proc/self/mountinfo.
func topmost(table, path string) (top mount, found bool) {
	const device, point, firstOptional = 2, 4, 6
	escaped := strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`).Replace(path)
	for line := range strings.Lines(table) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), " ")
		if len(fields) <= firstOptional || fields[point] != escaped {
			continue
		}
		rest := fields[firstOptional:]
		if dash := slices.Index(rest, "-"); dash >= 0 && dash+1 < len(rest) {
			top, found = mount{fields[device], rest[dash+1]}, true
		}
	}
	return top, found
}
