package mountpoint

import (
	"strings"
	"testing"
)

const table = `22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw
40 22 0:35 / /mnt/a\040b rw - tmpfs tmpfs rw
41 40 0:36 / /mnt/a\040b ro,nosuid shared:2 master:1 - fuse.cfs key ro,user_id=0
`

func TestTopmost(t *testing.T) {
	for path, want := range map[string]mount{
		"/":        {"8:1", "ext4"},
		"/mnt/a b": {"0:36", fsType},
		"/mnt/a":   {},
	} {
		if got, found := topmost(table, path); got != want || found != (want != mount{}) {
			t.Errorf("topmost(%q) = %v, %t; want %v", path, got, found, want)
		}
	}
}

func FuzzTopmost(f *testing.F) {
	f.Add(table, "/mnt/a b")
	f.Fuzz(func(t *testing.T, table, path string) {
		if m, found := topmost(table, path); found && !strings.Contains(table, " - "+m.fsType) {
			t.Errorf("found type %q, which the table lacks", m.fsType)
		}
	})
}
